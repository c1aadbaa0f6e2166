"""Bringing a store's schema up to date.

A revision is handed its `op`: Alembic's own is a global, and two stores in one process would
share it.
"""

import functools
from pathlib import Path

import sqlalchemy as sa
from alembic.operations import Operations
from alembic.runtime.migration import MigrationContext
from alembic.script import Script, ScriptDirectory

from broker.store.faults import NewerStore
from broker.store.tables import metadata

_LOCK = int.from_bytes(b"elektra")  # the key of PostgreSQL's advisory lock


@functools.cache  # Alembic would run each revision's file again
def _scripts() -> ScriptDirectory:
    return ScriptDirectory(Path(__file__).parent)


def revision_of(connection: sa.Connection) -> str | None:
    return MigrationContext.configure(connection).get_current_revision()


def pending(revision: str | None) -> list[Script]:
    """The migrations that follow a revision, oldest first. Raises NewerStore."""
    scripts = list(_scripts().walk_revisions())[::-1]
    known = [None, *(script.revision for script in scripts)]
    if revision not in known:
        raise NewerStore(str(revision))
    return scripts[known.index(revision) :]


def upgrade(connection: sa.Connection) -> None:
    """Apply all pending migrations, or none.

    Of two processes, the second waits and then finds nothing to do.

    The connection is of no use afterwards.
    """
    if connection.dialect.name == "sqlite":
        # SQLite alters a table by copying and dropping it, and dropping would cascade.
        connection.exec_driver_sql("PRAGMA foreign_keys = OFF")
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    else:
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK)))
    context = MigrationContext.configure(connection, opts={"target_metadata": metadata})
    for script in pending(context.get_current_revision()):
        script.module.upgrade(Operations(context))
        context.stamp(_scripts(), script.revision)
    connection.commit()
    connection.invalidate()
