"""When the daemon runs Python's full garbage collection.

That looks at every object, so with full caches it stops all requests for up to a second. Python
would start one whenever a quarter more objects have survived, however many have gone meanwhile.
"""

import contextlib
import gc
import sys
from collections.abc import AsyncIterator, Callable

from broker.runtime.periodic import PeriodicTask

_NEVER = 2**31 - 1
_GROWTH_WHILE_IDLE, _GROWTH_WHILE_BUSY = 1.25, 2


class FullCollections:
    """Collects when memory has grown, and waits for an idle moment as long as it can."""

    def __init__(self, is_busy: Callable[[], bool]) -> None:
        self._is_busy = is_busy
        self._least = sys.getallocatedblocks()  # since the last collection

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        thresholds = gc.get_threshold()
        gc.set_threshold(*thresholds[:2], _NEVER)
        try:
            async with PeriodicTask("garbage collection", self.consider, pause=2).running():
                yield
        finally:
            gc.set_threshold(*thresholds)

    async def consider(self) -> bool:
        blocks = sys.getallocatedblocks()
        if blocks > self._least * (_GROWTH_WHILE_BUSY if self._is_busy() else _GROWTH_WHILE_IDLE):
            gc.collect()
            self._least = sys.getallocatedblocks()
        else:
            self._least = min(self._least, blocks)
        return False
