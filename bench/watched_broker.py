"""The `elektra` command, with a clock in its event loop.

On SIGUSR1 it prints the longest time between two ticks since the last such signal: in seconds
of the clock on the wall, and in seconds of CPU, which other programs cannot lengthen.
"""

import asyncio
import signal
import time
from collections.abc import Coroutine
from typing import Any

from broker import cli
from broker.runtime import event_loop

_TICK = 0.001
_run = event_loop.run


async def _watch() -> None:
    longest = [0.0, 0.0]

    def report() -> None:
        print(*longest, flush=True)
        longest[:] = 0.0, 0.0

    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, report)
    while True:
        wall, cpu = time.perf_counter(), time.thread_time()
        await asyncio.sleep(_TICK)
        pause = time.perf_counter() - wall - _TICK, time.thread_time() - cpu
        longest[:] = map(max, longest, pause)


async def _watched(main: Coroutine[Any, Any, Any]) -> None:
    watch = asyncio.create_task(_watch())
    await main
    watch.cancel()


if __name__ == "__main__":
    event_loop.run = lambda main: _run(_watched(main))
    cli.main()
