"""An event loop whose clock moves only when all tasks wait, or when one says that it has worked.

Minutes of overload thus take a moment, and end the same way on every machine. It has no sockets.
"""

import asyncio
import selectors
from unittest.mock import patch


class VirtualClock:
    def __init__(self):
        self.now = 1000.0
        self.worked = 0.0

    def work(self, seconds):
        """As if the processor had been busy."""
        self.now += seconds
        self.worked += seconds

    def run(self, main):
        clock = self

        class Skipping(selectors.DefaultSelector):
            def select(self, timeout=None):
                assert timeout is not None, "all tasks wait for ever"
                clock.now += max(timeout, 1e-7)
                return []

        with (
            patch("time.monotonic", lambda: self.now),
            patch("time.thread_time", lambda: self.worked),
            asyncio.Runner(loop_factory=lambda: asyncio.SelectorEventLoop(Skipping())) as runner,
        ):
            return runner.run(main)
