"""Taking connections from PostgreSQL's pool, failing fast if the server has frozen."""

import asyncio
import contextlib
import time
from collections.abc import AsyncIterator

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection, AsyncEngine

from broker.store.faults import StoreFault
from querylang.messages import Message

STALL_TIMEOUT = 3.0  # seconds in which nobody gets a connection, though somebody waits for one

_RETRY_SHARE = 1 / 6  # of that, for a server that is known to have stopped


class PoolCheckouts:
    """Checks connections out of PostgreSQL's pool, and notices when the server has frozen.

    Each checkout pings the server, and so it is here that a frozen one shows.

    A checkout outlives a caller who has given up: cancelling it would wait for the server as well,
    and its success is the news that the server is back.
    """

    def __init__(self) -> None:
        self._tasks: set[asyncio.Task[object]] = set()
        self._waiting = 0
        self._answered = 0.0  # when a checkout last succeeded
        self._has_stopped = False

    @contextlib.asynccontextmanager
    async def connection(self, engine: AsyncEngine) -> AsyncIterator[AsyncConnection]:
        if self._has_stopped and self._waiting:  # one caller tries for all
            raise _stopped()
        checkout = asyncio.create_task(self._check_out(engine))
        try:
            await self._wait_for(checkout)
        except BaseException:
            self._tasks.add(task := asyncio.create_task(_put_back(checkout)))
            task.add_done_callback(self._tasks.discard)
            raise
        connection = checkout.result()
        try:
            yield connection
        finally:
            await asyncio.shield(connection.close())

    async def aclose(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _check_out(self, engine: AsyncEngine) -> AsyncConnection:
        connection = await engine.connect()
        self._answered, self._has_stopped = time.monotonic(), False
        return connection

    async def _wait_for(self, checkout: asyncio.Task[AsyncConnection]) -> None:
        """As long as others get their turn, the server is only busy."""
        self._waiting += 1
        try:
            while not checkout.done():
                answered = self._answered
                timeout = STALL_TIMEOUT * (_RETRY_SHARE if self._has_stopped else 1)
                await asyncio.wait([checkout], timeout=timeout)
                if self._answered == answered and not checkout.done():
                    self._has_stopped = True
                    raise _stopped()
        finally:
            self._waiting -= 1


async def _put_back(checkout: asyncio.Task[AsyncConnection]) -> None:
    with contextlib.suppress(StoreFault, sa.exc.SQLAlchemyError, OSError):
        await (await checkout).close()


def _stopped() -> StoreFault:
    return StoreFault.because(Message("PostgreSQL has stopped answering"))
