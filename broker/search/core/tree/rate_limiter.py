"""Leaving a server alone between requests."""

import asyncio
import math
import time


class RateLimiter:
    """Spaces a target's requests evenly, over all its replicas and connections."""

    def __init__(self, per_second: float | None) -> None:
        self.interval = 1 / per_second if per_second else 0
        self._last = -math.inf
        self._turn = asyncio.Lock()

    async def wait(self) -> None:
        if self.interval:
            async with self._turn:
                await asyncio.sleep(max(0, self._last + self.interval - time.monotonic()))
                self._last = time.monotonic()
