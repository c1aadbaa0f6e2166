"""Keeps the blocking work on an index off the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, Generic, Protocol, Self, TypeVar

T = TypeVar("T")


class _Interruptible(Protocol):
    def interrupt(self) -> None: ...

    def close(self) -> None: ...


IndexT = TypeVar("IndexT", bound=_Interruptible)


class IndexThread(Generic[IndexT]):
    """An open index with a thread of its own, so that a slow search holds up no other."""

    def __init__(self, opener: Callable[[], IndexT]) -> None:
        self._thread = ThreadPoolExecutor(1, "index")
        self._opening = self._thread.submit(opener)
        self._latest: Future[Any] = self._opening

    async def opened(self) -> Self:
        """Wait until the index is open. Raises what the opener raised."""
        try:
            await asyncio.shield(asyncio.wrap_future(self._opening))
        except BaseException:
            self._release()
            raise
        return self

    async def run(self, work: Callable[[IndexT], T]) -> T:
        self._latest = future = self._thread.submit(work, self._opening.result())
        return await asyncio.wrap_future(future)

    async def close(self) -> None:
        """Close the index and end the thread. Work whose caller was cancelled is interrupted."""
        try:
            # Once is not enough: an interruption between two statements has no effect.
            while not self._latest.done():
                self._opening.result().interrupt()
                await asyncio.sleep(0.005)
        finally:
            closing = self._release()
        await asyncio.shield(asyncio.wrap_future(closing))

    def _release(self) -> Future[None]:
        closing = self._thread.submit(lambda: self._opening.result().close())
        self._thread.shutdown(wait=False)
        return closing
