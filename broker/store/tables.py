"""The store's tables. Each change here needs a migration in `versions/`; a test compares them.

All that belongs to a user refers to `users.id` with ON DELETE CASCADE, which is what erases it.
"""

from datetime import UTC, datetime

import sqlalchemy as sa

metadata = sa.MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_N_name)s",
        "ix": "ix_%(table_name)s_%(column_0_N_name)s",
    }
)


def now() -> datetime:
    return datetime.now(UTC)


class UtcDateTime(sa.TypeDecorator[datetime]):
    """A time in UTC, also from SQLite, which has no time zones."""

    impl = sa.DateTime(timezone=True)
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.astimezone(UTC)

    def process_result_value(self, value: datetime | None, dialect: sa.Dialect) -> datetime | None:
        return value and value.replace(tzinfo=value.tzinfo or UTC)


def owned_by(table: str) -> sa.ForeignKey:
    return sa.ForeignKey(f"{table}.id", ondelete="CASCADE")


users = sa.Table(
    "users",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("login", sa.Text, nullable=False),
    sa.Column("login_key", sa.Text, nullable=False, unique=True),
    sa.Column("password_hash", sa.Text),
    sa.Column("library", sa.Text),  # which checks the password of an external user
    sa.Column("profile", sa.JSON, nullable=False),
    sa.Column("folded_profile", sa.JSON, nullable=False),  # for searching
    sa.Column("expires", sa.Date),  # the last valid day
    sa.Column("lock_reason", sa.Text),
    sa.Column("created", UtcDateTime, nullable=False),
    sa.Column("deleted", UtcDateTime),
    sa.Column("last_login", UtcDateTime),
    sa.Column("last_address", sa.Text),
    sqlite_autoincrement=True,  # an erased user's id is never another's
)

groups = sa.Table(
    "groups",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("name_key", sa.Text, nullable=False, unique=True),
)

grants = sa.Table(
    "grants",
    metadata,
    sa.Column("group_id", owned_by("groups"), primary_key=True),
    sa.Column("kind", sa.Text, primary_key=True),  # collection or role
    sa.Column("name", sa.Text, primary_key=True),
)

memberships = sa.Table(
    "memberships",
    metadata,
    sa.Column("user_id", owned_by("users"), primary_key=True),
    sa.Column("group_id", owned_by("groups"), primary_key=True, index=True),
    sa.Column("from_library", sa.Boolean, nullable=False),  # and so replaced at each login
)

tokens = sa.Table(
    "tokens",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("user_id", owned_by("users"), nullable=False),
    sa.Column("name", sa.Text, nullable=False),
    sa.Column("created", UtcDateTime, nullable=False),
    sa.Column("expires", sa.Date),
    sa.Column("last_used", UtcDateTime),
    sa.UniqueConstraint("user_id", "name"),
)

sessions = sa.Table(
    "sessions",
    metadata,
    sa.Column("digest", sa.Text, primary_key=True),
    sa.Column("user_id", owned_by("users"), nullable=False, index=True),
    sa.Column("created", UtcDateTime, nullable=False, index=True),
    sa.Column("last_used", UtcDateTime, nullable=False),
)

failed_logins = sa.Table(
    "failed_logins",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("at", UtcDateTime, nullable=False, index=True),
    # Not the login as it was typed, which is a password now and then.
    sa.Column("login_digest", sa.Text, nullable=False, index=True),
    sa.Column("likeness_digest", sa.Text, nullable=False, index=True),  # the same for 815 and 0815
    sa.Column("network", sa.Text, nullable=False, index=True),
    sa.Column("user_id", owned_by("users"), index=True),
    sa.Column("forgiven", sa.Boolean, nullable=False),  # by a later success from there
    sqlite_autoincrement=True,
)

selections = sa.Table(
    "selections",
    metadata,
    sa.Column("user_id", owned_by("users"), primary_key=True),
    sa.Column("name", sa.Text, primary_key=True),
    sa.Column("paths", sa.JSON, nullable=False),
)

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

orders = sa.Table(
    "orders",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("user_id", owned_by("users"), nullable=False),
    sa.Column("open_key", sa.Text),  # equal for equal orders, and NULL once one is closed
    sa.Column("state", sa.Text, nullable=False, index=True),
    sa.Column("record", sa.Text, nullable=False),
    sa.Column("citation", sa.JSON, nullable=False),
    sa.Column("pages", sa.Text, nullable=False),
    sa.Column("note", sa.Text, nullable=False),
    sa.Column("language", sa.Text, nullable=False),
    sa.Column("created", UtcDateTime, nullable=False),
    sa.Column("supplier", sa.Text),
    sa.Column("reference", sa.Text, unique=True),  # by which the supplier names the order
    sa.Column("available_until", UtcDateTime),
    sa.UniqueConstraint("user_id", "open_key"),
    sqlite_autoincrement=True,
)

order_history = sa.Table(
    "order_history",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("order_id", owned_by("orders"), nullable=False, index=True),
    sa.Column("at", UtcDateTime, nullable=False),
    sa.Column("event", sa.Text, nullable=False),
    sa.Column("state", sa.Text, nullable=False),
    sa.Column("party", sa.Text, nullable=False),
    sa.Column("user_id", sa.ForeignKey("users.id", ondelete="SET NULL"), index=True),
    sa.Column("supplier", sa.Text),
    sa.Column("note", sa.Text, nullable=False),
)

outbox = sa.Table(
    "outbox",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("order_id", owned_by("orders"), nullable=False, index=True),
    sa.Column("change_id", owned_by("order_history"), nullable=False, index=True),
    sa.Column("recipient", sa.Text, nullable=False),  # reader or supplier
    sa.Column("created", UtcDateTime, nullable=False),
    sa.Column("due", UtcDateTime, nullable=False),
    sa.Column("attempts", sa.Integer, nullable=False),
    sa.Column("under_way", sa.Boolean, nullable=False),  # an attempt has begun and not ended
    sa.Column("failure", sa.Text, nullable=False),  # of the last attempt
    sqlite_autoincrement=True,
)

files = sa.Table(
    "files",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
    sa.Column("entry_id", owned_by("archive_entries"), index=True),
    sa.Column("order_id", owned_by("orders"), index=True),
    sa.Column("label", sa.Text, nullable=False),
    sa.Column("media_type", sa.Text, nullable=False),
    sa.Column("size", sa.Integer, nullable=False),
    sqlite_autoincrement=True,
)

file_parts = sa.Table(
    "file_parts",
    metadata,
    sa.Column("file_id", owned_by("files"), primary_key=True),
    sa.Column("start", sa.Integer, primary_key=True),
    sa.Column("content", sa.LargeBinary, nullable=False),
)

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
