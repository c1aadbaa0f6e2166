"""Long work in short turns, so that the event loop keeps reading its sockets.

Merely yielding is not enough. A thousand requests that each yield would still fill seconds between
two looks at the sockets, and a target that has answered in time would be taken for late.
"""

import asyncio
from collections.abc import AsyncGenerator, Iterable
from functools import lru_cache
from typing import TypeVar

T = TypeVar("T")


async def in_turns(items: Iterable[T], at_once: int = 20) -> AsyncGenerator[T, None]:
    """A few milliseconds' worth at a time. Of all who do this, one goes on in each loop round."""
    for number, item in enumerate(items):
        if number % at_once == 0:
            await next_turn()
        yield item


async def next_turn() -> None:
    async with _queue(asyncio.get_running_loop()):
        await asyncio.sleep(0)


@lru_cache(maxsize=1)
def _queue(_: asyncio.AbstractEventLoop) -> asyncio.Lock:
    return asyncio.Lock()
