"""Background work that the daemon repeats at an interval."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Awaitable, Callable

import structlog

from broker.search.core.timeouts import within
from querylang.messages import Fault

_GRACE = 5  # seconds for which a start or a stop waits for the call that is under way

log = structlog.get_logger()


class PeriodicTask:
    """A background task that calls `work` after each pause, and at once when it is woken.

    If `work` returns true, there is more to do and the pause is skipped. If it fails, the failure
    is logged and the task goes on.
    """

    def __init__(self, name: str, work: Callable[[], Awaitable[bool]], pause: float) -> None:
        self._name, self._work, self._pause = name, work, pause
        self._woken = asyncio.Event()
        self._first_done = asyncio.Event()
        self._stopping = False

    def wake(self) -> None:
        self._woken.set()

    @contextlib.asynccontextmanager
    async def running(self, *, awaits_first: bool = False) -> AsyncIterator[None]:
        task = asyncio.create_task(self._repeat())
        try:
            if awaits_first:
                await within(_GRACE, self._first_done.wait())
            yield
        finally:
            self._stopping = True
            self.wake()
            await asyncio.wait([task], timeout=_GRACE)
            task.cancel()
            await asyncio.wait([task])

    async def _repeat(self) -> None:
        last_cause = ""
        while not self._stopping:
            self._woken.clear()
            has_more = False
            try:
                has_more, last_cause = await self._work(), ""
            except Fault as fault:
                if str(fault) != last_cause:
                    log.warning(f"{self._name} failed", cause=(last_cause := str(fault)))
            except Exception:
                log.exception(f"{self._name} failed")
            self._first_done.set()
            if not has_more:
                await within(self._pause, self._woken.wait())
