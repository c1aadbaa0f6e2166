"""A wait with a timeout that does not raise."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress


async def within(seconds: float, waiting: Awaitable[object]) -> bool:
    """Whether it ended in time. If not, it is cancelled."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await waiting
            return True
    return False
