"""The archive's tables in the store. An attachment is a row of `files`."""

import sqlalchemy as sa

from broker.store.tables import files, metadata, owned_by

archive_entries = sa.Table(
    "archive_entries",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("parent_id", sa.ForeignKey("archive_entries.id"), index=True),
    sa.Column("level", sa.Text, nullable=False),
    sa.Column("fields", sa.JSON, nullable=False),
    sa.Column("doi", sa.Text, unique=True),
    sa.Column("revision", sa.Integer, nullable=False, index=True),  # which last changed its record
    sqlite_autoincrement=True,
)

archive_revisions = sa.Table(
    "archive_revisions",
    metadata,
    sa.Column("revision", sa.Integer, primary_key=True, autoincrement=False),
    # Random, so that an index can tell when the store has been put back from a backup.
    sa.Column("stamp", sa.Text, nullable=False),
    sa.Column("deleted_entry", sa.Integer),
)

files.append_column(sa.Column("entry_id", owned_by("archive_entries"), index=True))
