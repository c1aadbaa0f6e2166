"""Connections and transactions. A SQLite store is not made until something is written to it."""

import asyncio
import contextlib
import contextvars
import os
import time
import weakref
from collections.abc import AsyncIterator, Iterator
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
import structlog
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine, create_async_engine

from broker.settings.store import StoreSettings
from broker.store.checkouts import PoolCheckouts
from broker.store.faults import StoreFault
from broker.store.tables import metadata
from querylang.messages import Message
from targets.faults import cause_of
from targets.traces import SQL

_LOG_INTERVAL = 10  # seconds for which the same failure is not logged again
_CLOSE_TIMEOUT = 1  # seconds for PostgreSQL to acknowledge that a connection is closed

log = structlog.get_logger()


class Store:
    """The broker's own database, on SQLite or PostgreSQL.

    Its methods raise StoreFault. A broken constraint is left to the caller, as IntegrityError.

    With `migrates` false it only looks: a schema that is not up to date is left as it is.
    """

    def __init__(self, settings: StoreSettings, *, migrates: bool = True) -> None:
        self._settings = settings
        self.file = settings.file  # None for PostgreSQL
        self._migrates = migrates
        self._engine: AsyncEngine | None = None
        self._opening = asyncio.Lock()
        # Waiting here is fair and quick, whereas SQLite's own lock is polled.
        self._write_lock = asyncio.Lock() if self.file else contextlib.nullcontext()
        self._checkouts = PoolCheckouts()
        self._drivers: weakref.WeakSet[Any] = weakref.WeakSet()  # asyncpg's connections
        self._logged = "", 0.0
        self.logs_failures = False  # a broker's callers do not learn the cause, unlike a command's

    @classmethod
    @contextlib.asynccontextmanager
    async def opened(cls, settings: StoreSettings, *, migrates: bool = True) -> AsyncIterator[Self]:
        """Open the store for as long as the block lasts.

        Raises StoreFault. A SQLite store that does not exist is not made yet.
        """
        async with contextlib.aclosing(cls(settings, migrates=migrates)) as store:
            if store.exists:
                await store.prepare()
            yield store

    @property
    def exists(self) -> bool:
        return bool(self._engine) or not self.file or os.path.exists(self.file)  # noqa: PTH110

    async def prepare(self) -> None:
        """Make the store if need be, and migrate it. Otherwise its first use does."""
        with self._as_faults():
            await self._open_engine()

    @contextlib.asynccontextmanager
    async def reading(self) -> AsyncIterator[AsyncConnection]:
        """Give a connection for reading.

        Each statement sees all that any process has committed before it.
        """
        with self._as_faults():
            engine = await self._open_engine() if self.exists else None
            async with self._connection(engine) if engine else _empty() as connection:
                if engine and not self.file:
                    await connection.execution_options(isolation_level="AUTOCOMMIT")
                yield connection

    @contextlib.asynccontextmanager
    async def writing(self) -> AsyncIterator[AsyncConnection]:
        """Give a connection for writing, in one transaction.

        On SQLite it excludes all other writers, so do nothing slow inside.
        """
        with self._as_faults():
            engine = await self._open_engine()
            assert engine
            async with self._write_lock, self._connection(engine) as connection, connection.begin():
                if self.file:
                    await connection.exec_driver_sql("BEGIN IMMEDIATE")
                yield connection

    async def aclose(self) -> None:
        if not self._engine:
            return
        # A frozen server would be waited for once for each connection.
        terminating = asyncio.get_running_loop().call_later(
            _CLOSE_TIMEOUT, self._terminate_connections
        )
        try:
            await self._checkouts.aclose()
            await self._engine.dispose()
        finally:
            terminating.cancel()

    def _terminate_connections(self) -> None:
        for driver in list(self._drivers):
            driver.terminate()

    def _connection(
        self, engine: AsyncEngine
    ) -> contextlib.AbstractAsyncContextManager[AsyncConnection]:
        return engine.connect() if self.file else self._checkouts.connection(engine)

    async def _open_engine(self) -> AsyncEngine | None:
        """None for a store without tables, if we may not make them."""
        async with self._opening:
            if self._engine is None:
                settings, file = self._settings, self.file
                engine = (
                    _sqlite(file, settings.timeout)
                    if file
                    else _postgresql(settings, self._drivers)
                )
                if SQL.is_on:
                    sa.event.listen(engine.sync_engine, "before_cursor_execute", _trace)
                try:
                    self._engine = engine if await self._migrate(engine) else None
                finally:
                    if self._engine is None:
                        await engine.dispose()
            return self._engine

    async def _migrate(self, engine: AsyncEngine) -> bool:
        from broker.store import migrations  # Alembic takes long to import

        async with engine.connect() as connection:
            revision = await connection.run_sync(migrations.revision_of)
            if not migrations.pending(revision):
                return True
            if self._migrates:
                await connection.rollback()
                await connection.run_sync(migrations.upgrade)
            elif revision:
                raise StoreFault.because(Message("its schema is that of an earlier release"))
        return self._migrates

    @contextlib.contextmanager
    def _as_faults(self) -> Iterator[None]:
        try:
            with self._translating():
                yield
        except StoreFault as fault:
            cause, when = self._logged
            if self.logs_failures and (
                cause != str(fault) or time.monotonic() > when + _LOG_INTERVAL
            ):
                self._logged = str(fault), time.monotonic()
                # Apart from the request, whose lines may be stripped of all that could be a search.
                contextvars.Context().run(log.error, "store failed", cause=fault)
            raise

    @contextlib.contextmanager
    def _translating(self) -> Iterator[None]:
        place = f"{self.file}: " if self.file else ""
        try:
            yield
        except sa.exc.IntegrityError:
            raise
        except sa.exc.DBAPIError as error:
            raise StoreFault.because(f"{place}{error.orig}") from error
        except sa.exc.TimeoutError as error:
            raise StoreFault.because(Message("all its connections are busy")) from error
        except OSError as error:  # SQLAlchemy passes on those of asyncpg's socket and its clock
            if self.file:
                raise
            raise _postgresql_fault(error) from error


def upsert(connection: AsyncConnection, table: sa.Table) -> sqlite.Insert | postgresql.Insert:
    """An INSERT that has `on_conflict_do_nothing` and `on_conflict_do_update`."""
    return (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(table)  # type: ignore[no-any-return]


def _trace(_connection: object, _cursor: object, statement: str, *_: object) -> None:
    """Without the values, which are readers' data."""
    SQL.note("store statement", sql=statement)


def _sqlite(file: Path, timeout: float) -> AsyncEngine:
    try:
        if not file.exists():
            file.touch(mode=0o600)
    except OSError as error:
        raise StoreFault.because(f"{file}: {cause_of(error)}") from error
    engine = create_async_engine(
        sa.URL.create("sqlite+aiosqlite", database=str(file)),
        connect_args={"timeout": timeout, "isolation_level": None},  # `writing` says BEGIN
        pool_timeout=timeout,
        hide_parameters=True,
    )

    @sa.event.listens_for(engine.sync_engine, "connect")
    def configure(connection: Any, _: object) -> None:
        cursor = connection.cursor()
        cursor.execute("PRAGMA foreign_keys = ON")
        cursor.execute("PRAGMA secure_delete = ON")  # or an erased user would stay in the file

    return engine


def _postgresql(settings: StoreSettings, drivers: weakref.WeakSet[Any]) -> AsyncEngine:
    import asyncpg

    from targets.sql import addresses

    url = addresses.parse(settings.url.get_secret_value())

    async def connect() -> asyncpg.Connection:
        try:
            driver = await asyncpg.connect(
                url.render_as_string(hide_password=False),
                password=settings.password and settings.password.get_secret_value(),
                timeout=settings.timeout,
                command_timeout=settings.timeout,  # or a server that hangs would hold every login
                server_settings={"application_name": "elektra"},
            )
        except (OSError, asyncpg.PostgresError, asyncpg.InterfaceError) as error:
            raise _postgresql_fault(error) from error
        drivers.add(driver)
        return driver

    return create_async_engine(
        "postgresql+asyncpg://",
        async_creator=connect,
        pool_pre_ping=True,
        pool_timeout=settings.timeout,
        hide_parameters=True,
    )


def _postgresql_fault(error: Exception) -> StoreFault:
    if isinstance(error, TimeoutError):
        return StoreFault.because(Message("PostgreSQL did not answer within store.timeout"))
    return StoreFault.because(f"PostgreSQL: {cause_of(error)}")


@contextlib.asynccontextmanager
async def _empty() -> AsyncIterator[AsyncConnection]:
    """What a store that has not been made yet reads like."""
    engine = create_async_engine("sqlite+aiosqlite://")
    try:
        async with engine.connect() as connection:
            await connection.run_sync(metadata.create_all, checkfirst=False)
            yield connection
    finally:
        await engine.dispose()
