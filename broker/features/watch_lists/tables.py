"""The table of watch lists. Erasing a user deletes their list."""

import sqlalchemy as sa

from broker.store.tables import UtcDateTime, metadata, owned_by

watched = sa.Table(
    "watched",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("user_id", owned_by("users"), index=True),
    sa.Column("visitor", sa.Text, index=True),  # the digest of a cookie, where there is no user
    sa.Column("record", sa.Text, nullable=False),
    sa.Column("title", sa.Text, nullable=False),
    sa.Column("details", sa.Text, nullable=False),
    sa.Column("added", UtcDateTime, nullable=False),
)
