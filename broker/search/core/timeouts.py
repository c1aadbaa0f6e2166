"""A wait with a timeout that does not raise."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress


async def within(seconds: float, waiting: Awaitable[object]) -> bool:
    """Wait at most `seconds`, and return whether `waiting` ended. If not, it is cancelled."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await waiting
            return True
    return False
