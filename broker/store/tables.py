"""The tables of accounts and files, and the metadata to which features add their own tables.

Each change to a table needs a migration in `versions/`, and a test compares the two.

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

# Each feature that keeps files appends a column that refers to their owner.
files = sa.Table(
    "files",
    metadata,
    sa.Column("id", sa.Integer, primary_key=True),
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
