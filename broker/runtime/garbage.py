"""Decides when the daemon runs Python's full garbage collection.

That looks at every object, so with full caches it stops all requests for up to a second. Python
would start one whenever a quarter more objects have survived, however many have gone meanwhile.
"""

import contextlib
import gc
import sys
from collections import deque
from collections.abc import AsyncIterator, Callable

from broker.runtime.periodic import PeriodicTask

_NEVER = 2**31 - 1
_GROWTH_WHILE_IDLE, _GROWTH_WHILE_BUSY = 1.25, 2
_SUDDEN_GROWTH = 6
_SAMPLES = 10  # two seconds apart


class GarbageCollectionScheduler:
    """A task that runs a full collection when memory has grown, at an idle moment if it can."""

    def __init__(self, is_busy: Callable[[], bool]) -> None:
        self._is_busy = is_busy
        self._fewest_blocks = sys.getallocatedblocks()  # since the last collection
        self._recent = deque([self._fewest_blocks], maxlen=_SAMPLES)

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        thresholds = gc.get_threshold()
        gc.set_threshold(*thresholds[:2], _NEVER)
        try:
            async with PeriodicTask("garbage collection", self.collect_if_due, pause=2).running():
                yield
        finally:
            gc.set_threshold(*thresholds)

    async def collect_if_due(self) -> bool:
        self._recent.append(blocks := sys.getallocatedblocks())
        # Garbage stays, while a large search's records go by themselves when it ends.
        lasting = min(self._recent)
        allowed = _GROWTH_WHILE_BUSY if self._is_busy() else _GROWTH_WHILE_IDLE
        if lasting > self._fewest_blocks * allowed or blocks > self._fewest_blocks * _SUDDEN_GROWTH:
            gc.collect()
            self._fewest_blocks = sys.getallocatedblocks()
            self._recent.append(self._fewest_blocks)
        else:
            self._fewest_blocks = min(self._fewest_blocks, blocks)
        return False
