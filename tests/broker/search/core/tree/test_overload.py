"""A target that is offered more than it can take, in virtual time."""

import asyncio
import time
from collections import Counter
from random import Random

import pytest

from broker.search.core.dispatcher import Dispatcher
from tests.fixtures.brokers import present, result, results, search
from tests.fixtures.crowds import at_random, good_per_second, offer, reader, steadily
from tests.simulators.held_targets import held_target
from tests.simulators.virtual_time import VirtualClock

REFUSED = -31


def offered(arrivals, delay=lambda _: 0.2, keys=(), **options):
    """By default the target manages 20 a second."""
    target = held_target("T", **dict(keys))
    target.wrapper.delay = delay
    replies = VirtualClock().run(offer(Dispatcher([target]), arrivals, **options))
    return replies, len(target.wrapper.connections)


@pytest.mark.parametrize("clients", [1, 10, 40, 10_000])
def test_twice_the_capacity_keeps_the_connections_busy_and_refuses_the_rest_at_once(clients):
    replies, connections = offered(steadily(40, 30, clients))
    assert good_per_second(replies, 1, 30) >= 19.5
    assert connections == 4
    assert {reply.status for reply in replies} == {0, REFUSED}
    waits = [reply.seconds for reply in replies if reply.status == REFUSED]
    assert sum(wait < 0.01 for wait in waits) > 0.95 * len(waits)


@pytest.mark.parametrize("clients", [10, 40, 100])
def test_clients_that_ask_alike_are_served_alike(clients):
    replies, _ = offered(steadily(40, 50, clients))
    served = Counter(reply.client for reply in replies if reply.status == 0 and reply.asked > 20)
    assert min(served[n] for n in range(clients)) >= 0.6 * served.total() / clients


def test_modest_clients_do_not_notice_a_greedy_one():
    replies, connections = offered(steadily(60, 30, 1) + steadily(10, 30, 10, first=1))
    assert all(reply.status == 0 and reply.seconds < 1 for reply in replies if reply.client)
    assert (round(good_per_second(replies, 1, 30)), connections) == (20, 4)


def test_a_burst_that_can_finish_in_time_is_served_whole():
    warming = steadily(10, 2, 1)
    replies, _ = offered([*warming, *((3, client) for client in range(170))])
    assert {reply.status for reply in replies} == {0}


def test_a_lasting_overload_keeps_waits_short_enough_for_impatient_clients():
    replies, _ = offered(at_random(40, 40, 200), patience=4)
    assert good_per_second(replies, 20, 40) >= 19


def test_a_callers_own_timeout_counts():
    replies, connections = offered(at_random(40, 20, 50), timeout=1)
    assert good_per_second(replies, 1, 20) >= 19
    assert (connections, {reply.status for reply in replies}) == (4, {0, REFUSED})


def test_times_that_vary_widely():
    random = Random(1)
    replies, connections = offered(at_random(40, 40, 50), lambda _: random.expovariate(5))
    assert good_per_second(replies, 1, 40) >= 18
    assert connections == 4


def test_a_target_that_suddenly_slows_down():
    slow_from = VirtualClock().now + 10
    replies, connections = offered(
        at_random(15, 60, 50), lambda _: 0.2 if time.monotonic() < slow_from else 2
    )
    assert good_per_second(replies, 12, 60) >= 1.8
    assert connections == 4


@pytest.mark.parametrize("rate", [5, 1 / 3])
def test_a_limit_on_the_rate_is_used_up(rate):
    """Each job makes two calls."""
    end = 100 / rate
    replies, _ = offered(at_random(1.5 * rate, end, 50), keys={"requests_per_second": rate})
    assert good_per_second(replies, end / 4, end) >= 0.9 * rate / 2


def test_replicas_add_their_capacities():
    replies, connections = offered(steadily(80, 20, 10), keys={"address": ["one", "two"]})
    assert (round(good_per_second(replies, 1, 20)), connections) == (40, 8)


@pytest.mark.parametrize("per_second", [15, 40])
def test_a_present_after_its_search_does_not_repeat_the_search(per_second):
    async def search_and_present(broker, request, principal):
        found = await result(broker, search("word"), principal)
        await asyncio.sleep(0.01)
        return await results(broker, present(found, 1, 10), principal) if found.found else [found]

    replies, connections = offered(at_random(per_second, 30, 20), ask=search_and_present)
    assert good_per_second(replies, 1, 30) >= 0.92 * min(per_second, 20)
    assert connections == 4


def test_one_clients_slow_queries_at_a_single_connection_leave_turns_for_others():
    async def ask(broker, request, principal):
        return await results(broker, search("slow" if principal == reader(0) else "a"), principal)

    arrivals = steadily(1, 90, 1) + steadily(0.5, 90, 10, first=1)
    delay = {"slow": 8, "a": 0.2}.get
    replies, _ = offered(arrivals, delay, keys={"connections": 1}, ask=ask)
    others = [reply.status for reply in replies if reply.client]
    assert others.count(0) >= 0.9 * len(others)
