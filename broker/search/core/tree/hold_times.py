"""Predicting how long a request will occupy a connection, from the latest requests."""

import math
import statistics
import time
from collections import deque

_SAMPLES = 32
_SAMPLES_FOR_A_RATE = 8
_LIFETIME = 60  # seconds
_MOST_OUTLIERS = 3  # clients


class HoldTimes:
    """The recent times for which connections were held, each with its client."""

    def __init__(self) -> None:
        self._samples: deque[tuple[str, float]] = deque(maxlen=_SAMPLES)
        self._latest = -math.inf
        self._expected: dict[str, tuple[float, float]] | None = None

    def add(self, client: str, seconds: float, *, continues: bool = False) -> None:
        """Record how long a client's request held its permit.

        A request that `continues` has not queued, so its time counts to the one before it.
        """
        if continues and self._samples:
            client, before = self._samples.pop()
            seconds += before
        self._samples.append((client, seconds))
        self._expected, self._latest = None, time.monotonic()

    def forget_if_stale(self) -> None:
        if self._samples and time.monotonic() - self._latest > _LIFETIME:
            self._samples.clear()
            self._expected = None

    def mean(self) -> float:
        """The mean hold time in seconds, or 0 while there are too few samples to tell."""
        count = len(self._samples)
        return sum([s for _, s in self._samples]) / count if count >= _SAMPLES_FOR_A_RATE else 0

    def expected(self, client: str) -> tuple[float, float]:
        """The usual and the longest time for this client's next request, or 0 if unknown."""
        if self._expected is None:
            self._expected = self._summarise()
        return self._expected.get(client) or self._expected[""]

    def _summarise(self) -> dict[str, tuple[float, float]]:
        """A few clients' slow queries say much about their next ones, and little about others'."""
        by_client: dict[str, list[float]] = {}
        for client, seconds in self._samples:
            by_client.setdefault(client, []).append(seconds)
        slowest_first = sorted(by_client, key=lambda c: -statistics.median(by_client[c]))
        outliers = slowest_first[: min(_MOST_OUTLIERS, len(by_client) // 2 + 1)]
        others = [seconds for client, seconds in self._samples if client not in outliers]
        return {"": _usual_and_longest(others)} | {
            client: _usual_and_longest(by_client[client]) for client in outliers
        }


def _usual_and_longest(times: list[float]) -> tuple[float, float]:
    return (statistics.median(times), max(times)) if times else (0.0, 0.0)
