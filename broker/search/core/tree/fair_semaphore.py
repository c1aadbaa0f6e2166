"""Sharing a server's few connections among clients."""

import math
import statistics
import time
from collections import deque

from broker.search.core.fair_queue import Claim, FairQueue
from querylang.messages import Message

_SAMPLES = 32
_SAMPLES_FOR_A_RATE = 8
_SAMPLE_LIFETIME = 60  # seconds

_TOO_MANY_WAITING = Message("Too many requests are waiting for this target.").for_readers(
    Message("The catalogue is too busy.")
)


class FairSemaphore(FairQueue):
    """Permits for `size` requests at a time, each of which may take `timeout` seconds in all.

    Waits are predicted from how long permits have lately been held. A free permit is always
    granted, so a wrong prediction cannot outlast the queue. A client that holds most of the permits
    for long loses one to a client that has none.
    """

    def __init__(self, size: int, max_waiting: int, timeout: float) -> None:
        super().__init__(max_waiting, _TOO_MANY_WAITING, burst=timeout, short_wait=timeout / 5)
        self.size = size
        self._held = 0
        self._holders: dict[str, list[Claim]] = {}
        self._greediest = ""
        self._hold_times: deque[float] = deque(maxlen=_SAMPLES)
        self._summary: tuple[float, float] | None = None
        self._last_sample = -math.inf

    async def acquire(self, claim: Claim) -> None:
        """Raises Overloaded."""
        if time.monotonic() - self._last_sample > _SAMPLE_LIFETIME:
            self._hold_times.clear()
            self._summary = None
        if self._held < self.size:
            self._hold(claim)
        else:
            await self._wait(claim)

    def release(self, claim: Claim) -> None:
        self._holders[claim.client].remove(claim)
        if not self._holders[claim.client]:
            del self._holders[claim.client]
        self._held -= 1
        self._grant()

    def note_hold_time(self, seconds: float) -> None:
        self._hold_times.append(seconds)
        self._summary, self._last_sample = None, time.monotonic()

    def resize(self, size: int) -> None:
        """Those who hold a permit beyond the new size keep it."""
        self.size = size
        self._grant()

    def _grant(self) -> None:
        while self._held < self.size and (claim := self._next()):
            self._hold(claim)

    def _hold(self, claim: Claim) -> None:
        own = self._holders.setdefault(claim.client, [])
        own.append(claim)
        self._held += 1
        if len(own) > self.size / 2:
            self._greediest = claim.client

    def _interval(self) -> float:
        count = len(self._hold_times)
        return sum(self._hold_times) / count / self.size if count >= _SAMPLES_FOR_A_RATE else 0

    def _usual_and_longest(self) -> tuple[float, float]:
        if self._summary is None:
            times = self._hold_times or [0.0]
            self._summary = statistics.median(times), max(times)
        return self._summary

    def _latest_start(self, claim: Claim) -> float:
        if self._is_crowded_out(claim):
            return math.inf  # the hold times are those of another client's requests
        # There is room for a slow run, but a few very slow ones must not end all waiting.
        usual, longest = self._usual_and_longest()
        half = (claim.deadline - claim.made) / 2
        return claim.deadline - min(1.25 * longest, max(1.1 * usual, half))

    def _is_crowded_out(self, claim: Claim) -> bool:
        most = len(self._holders.get(self._greediest, ()))
        return most > max(1, self.size / 2) and claim.client not in self._holders

    def _review(self) -> None:
        super()._review()
        claim = next(filter(self._is_crowded_out, self._in_order()), None)
        if claim is None:
            return
        # Revoking costs a connection, so a permit that is about to come back is awaited.
        usual, patience = self._usual_and_longest()[0], claim.deadline - claim.made
        if time.monotonic() - claim.made > min(max(1.25 * usual, patience / 10), 0.4 * patience):
            newest = self._holders[self._greediest][-1]  # it loses the least work
            if revoke := newest.revoke:
                newest.revoke = None
                revoke()
