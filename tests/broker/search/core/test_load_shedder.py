"""A broker that is offered more than its core can take, in virtual time."""

import asyncio
import statistics
from collections import Counter

import pytest

from broker.search.core.dispatcher import Dispatcher
from broker.search.core.scheduling import in_turns
from tests.fixtures.crowds import at_random, good_per_second, offer, reader, steadily
from tests.simulators.held_targets import held_target
from tests.simulators.virtual_time import VirtualClock

TURN = 0.01


def offered(arrivals, cost, delay=0.2):
    """`cost` gives the seconds of CPU that a caller's answer takes, as five targets' records do."""
    clock, target = VirtualClock(), held_target("T", connections=1000)
    target.wrapper.delay = lambda _: delay

    async def work(seconds):
        async for _ in in_turns(range(round(seconds / TURN)), at_once=1):
            clock.work(TURN)

    async def ask(broker, request, principal):
        async for result in broker.ask(request, principal):
            if result.found:
                await asyncio.gather(*(work(cost(principal) / 5) for _ in range(5)))
        return [result]

    broker = Dispatcher([target])
    return clock.run(offer(broker, arrivals, ask=ask)), broker.monitor.shedder


@pytest.mark.parametrize(("per_second", "delay"), [(20, 0.2), (20, 0.001), (20, 1), (60, 0.2)])
def test_the_core_stays_busy_with_what_it_can_finish(per_second, delay):
    replies, shedder = offered(at_random(per_second, 45, 15), lambda _: 0.1, delay)
    assert good_per_second(replies, 2, 45) >= 9
    late = [reply for reply in replies if reply.asked > 25]
    assert max(reply.seconds for reply in late if reply.status == 0) < 6
    assert statistics.median(reply.seconds for reply in late if reply.status == -31) < 0.05
    served = Counter(reply.client for reply in late if reply.status == 0)
    assert min(served[n] for n in range(15)) >= 0.5 * served.total() / 15
    assert shedder.shed == sum(reply.status != 0 for reply in replies)


def test_nothing_is_refused_below_the_capacity():
    replies, _ = offered(at_random(8, 60, 15), lambda _: 0.1)
    assert {reply.status for reply in replies} == {0}


def test_a_burst_is_served_whole():
    replies, _ = offered(steadily(200, 2, 400), lambda _: 0.05, delay=2)
    assert {reply.status for reply in replies} == {0}


def test_one_clients_heavy_requests_leave_room_for_others():
    arrivals = steadily(2, 40, 1) + steadily(2, 40, 30, first=1)
    replies, _ = offered(arrivals, lambda caller: 3 if caller == reader(0) else 0.05)
    assert all(reply.status == 0 and reply.seconds < 4 for reply in replies if reply.client)


def test_the_limit_is_lifted_when_the_crowd_has_gone():
    later = [(40, client) for client in range(100)]
    replies, _ = offered(at_random(20, 15, 15) + later, lambda _: 0.1)
    assert -31 in {reply.status for reply in replies}
    assert {reply.status for reply in replies if reply.asked == 40} == {0}


def test_the_rate_rises_when_requests_become_cheaper():
    later = [(20 + moment, 100 + client) for moment, client in at_random(15, 30, 50)]
    cheap = {reader(client) for _, client in later}
    replies, _ = offered(at_random(2, 20, 15) + later, lambda c: 0.05 if c in cheap else 1, delay=1)
    assert good_per_second(replies, 42, 50) >= 13


def test_one_long_pause_is_no_overload():
    clock, target = VirtualClock(), held_target("T", connections=1000)
    target.wrapper.delay = lambda _: 0.2

    async def paused_once():
        asyncio.get_running_loop().call_later(2, clock.work, 3)
        return await offer(Dispatcher([target]), steadily(50, 10, 20))

    assert max(reply.seconds for reply in clock.run(paused_once()) if reply.asked > 5) < 0.3
