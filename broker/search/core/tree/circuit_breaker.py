"""The suspension of a server that keeps failing."""

import math
import time

from querylang.messages import Fault, Message
from targets.faults import CANNOT_BE_REACHED, Unreachable

_LONGEST_PAUSE = 300


class Suspended(Unreachable):
    """The refusal to ask a server that is suspended."""


class CircuitBreaker:
    """A circuit breaker, which suspends a server after `tolerance` failures in a row.

    Each suspension is twice as long as the last. When it has passed, one job is let through to try.
    """

    def __init__(self, tolerance: int, first_pause: float) -> None:
        self._tolerance = tolerance or math.inf
        self._first_pause = first_pause
        self._failures = 0
        self._pause = 0.0
        self._since = self._until = -math.inf
        self.cause: Fault | None = None  # of the suspension
        self.is_held = False  # by an admin

    @property
    def is_suspended(self) -> bool:
        return self.is_held or time.monotonic() < self._until

    def admit(self) -> None:
        """Let a job through, or raise Suspended while the server is suspended."""
        if self.is_held:
            raise Suspended(
                Message("An administrator has suspended the target.").for_readers(
                    Message("The catalogue is closed for now.")
                )
            )
        if self.cause is None:
            return
        if (remaining := self._until - time.monotonic()) > 0:
            message = Message(
                "The target has failed repeatedly and is suspended for {seconds} s. {cause}",
                seconds=math.ceil(remaining),
                cause=self.cause.message,
            ).for_readers(CANNOT_BE_REACHED)
            raise Suspended(message)
        self._until = time.monotonic() + self._pause  # for all but this job

    def succeeded(self) -> None:
        self._failures, self._pause, self._until, self.cause = 0, 0.0, -math.inf, None

    def failed(self, begun: float) -> bool:
        """Count the failure of a job. True if it is now time to suspend the server."""
        self._failures += 1
        # Jobs that were under way together fail together, and that is one failure of the server.
        return self._failures >= self._tolerance and begun >= self._since

    def suspend(self, cause: Fault) -> float:
        """Suspend the server, and return the length of the pause in seconds."""
        self._pause = max(min(2 * self._pause, _LONGEST_PAUSE), self._first_pause)
        self._since = time.monotonic()
        self._until, self.cause = self._since + self._pause, cause
        return self._pause
