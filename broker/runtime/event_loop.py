"""The event loop of the commands, uvloop where it exists, in a process that is set up for it."""

import asyncio
import contextlib
import gc
import sys
from collections.abc import Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


def run(main: Coroutine[Any, Any, T]) -> T:
    allow_many_connections()
    _calm_the_collector()
    if sys.platform == "win32":
        return asyncio.run(main)
    import uvloop

    return uvloop.run(main)


def allow_many_connections() -> None:
    """Take all the open files that the system allows: the usual 1,024 serve few clients."""
    if sys.platform != "win32":
        import resource

        _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
        with contextlib.suppress(ValueError, OSError):  # macOS names a limit that it refuses
            resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def _calm_the_collector() -> None:
    """Records are many small objects, which go when their search does. Few are in cycles."""
    gc.freeze()  # modules and tables stay to the end, and need not be looked through again
    gc.set_threshold(20_000, 5, 5)
