import asyncio
import time
from types import SimpleNamespace

import pytest

from broker.search.core.dispatcher import Dispatcher
from broker.search.core.fair_queue import Overloaded
from broker.search.core.monitor import TargetState
from broker.search.core.results import TimedOut
from broker.search.core.tree.circuit_breaker import Suspended
from querylang.messages import Message
from targets.faults import BadReply, ConnectionLost, Refused
from tests.fixtures.brokers import result, search, until
from tests.fixtures.crowds import reader
from tests.simulators.held_targets import held_target
from tests.simulators.virtual_time import VirtualClock


@pytest.fixture
def clock(monkeypatch):
    """Moves time on for suspensions alone."""
    clock = SimpleNamespace(ahead=0)
    clock.monotonic = lambda: time.monotonic() + clock.ahead
    for module in ("circuit_breaker", "agent", "jobs", "pool"):
        monkeypatch.setattr(f"broker.search.core.tree.{module}.time", clock)
    return clock


def broker_of(**keys):
    target = held_target("T", suspend_for=100, **keys)
    return target.wrapper, Dispatcher([target])


async def errors(broker, *terms, **options):
    return [(await result(broker, search(term, **options))).error for term in terms]


async def test_a_failing_target_is_suspended_for_ever_longer_and_says_so(clock):
    server, broker = broker_of()
    server.dead = {"here"}
    *_, third, fourth = await errors(broker, *"abcd")
    assert not isinstance(third, Suspended)
    assert str(fourth) == f"The target has failed repeatedly and is suspended for 100 s. {third}"
    assert broker.monitor.reports()[0].state is TargetState.SUSPENDED
    for pause in (200, 300, 300):
        clock.ahead += 301
        trial, after = await errors(broker, "a", "b")
        assert not isinstance(trial, Suspended)
        assert f"for {pause} s" in str(after)
    clock.ahead += 301
    server.dead = set()
    assert await errors(broker, "a", "b") == [None, None]
    assert broker.monitor.reports()[0].state is TargetState.OK


async def test_jobs_that_fail_together_start_one_pause_and_one_job_ends_it(clock):
    server, broker = broker_of(connections=10)
    gate, noise = server.hold("a"), BadReply(Message("noise"))
    server.failures = {"a": noise, "title=elektra": noise}
    together = asyncio.gather(*(errors(broker, "a") for _ in range(10)))
    await until(lambda: len(server.calls) == 10)
    gate.set()
    await together
    assert "for 100 s" in str(await errors(broker, "b"))
    clock.ahead += 101
    gate = server.hold("trial")
    trial = asyncio.create_task(errors(broker, "trial"))
    await until(lambda: "trial" in server.searched())
    assert isinstance((await errors(broker, "b"))[0], Suspended)
    gate.set()
    assert await trial + await errors(broker, "b") == [None, None]


async def test_refusals_and_impatient_callers_suspend_nobody():
    server, broker = broker_of()
    server.failures = {"no": Refused(Message("no"))}
    server.hold("slow")
    await errors(broker, *["no"] * 4)
    await errors(broker, *["slow"] * 4, timeout=0.001)
    assert await errors(broker, "a") == [None]


def test_a_target_that_is_always_late_is_suspended():
    server, broker = broker_of()
    server.delay = lambda _: 1000
    failures = VirtualClock().run(errors(broker, *"abcde"))
    assert list(map(type, failures)) == [TimedOut] * 3 + [Suspended] * 2


@pytest.mark.parametrize("replicas", [["one"], ["one", "two"]])
def test_slow_queries_do_not_suspend_a_sound_target(replicas):
    server, broker = broker_of(address=replicas)
    server.hold("slow")

    async def slow_ones_and_then_another():
        failures = await asyncio.gather(*(errors(broker, "slow") for _ in range(8)))
        assert {type(error) for [error] in failures} <= {TimedOut, Overloaded}
        return await errors(broker, "a")

    assert VirtualClock().run(slow_ones_and_then_another()) == [None]


@pytest.mark.parametrize("fault", [BadReply(Message("too large")), ConnectionLost.because()])
async def test_queries_that_upset_a_sound_target_do_not_suspend_it(fault):
    server, broker = broker_of()
    server.failures = {"poison": fault}
    assert await errors(broker, *["poison"] * 7, "a") == [fault] * 7 + [None]


@pytest.mark.parametrize("seconds", [8, 1000])
@pytest.mark.parametrize("clients", [1, 2])
def test_slow_queries_cannot_hold_every_connection(seconds, clients):
    server, broker = broker_of()
    server.delay = lambda term: seconds if term == "slow" else 0.1

    async def ask_slowly(client):
        while time.monotonic() < end:
            await result(broker, search("slow"), reader(-client))
            await asyncio.sleep(0.01)

    async def others():
        async with asyncio.TaskGroup() as tasks:
            for number in range(8):
                tasks.create_task(ask_slowly(number % clients))
            found = []
            while time.monotonic() < end:
                await asyncio.sleep(1.7)
                found.append(await result(broker, search("a"), reader(len(found) + 1)))
        return found

    clock = VirtualClock()
    end = clock.now + 90
    found = clock.run(others())
    assert {each.status for each in found} == {0}
    assert max(each.seconds for each in found) < 5


async def test_a_suspended_replica_is_left_alone():
    server, broker = broker_of(address=["dead", "alive"])
    server.dead = {"dead"}
    assert await errors(broker, *"abcdef") == [None] * 6
    server.dead = set()
    await errors(broker, *"gh")
    assert {connection.address for connection in server.connections} == {"alive"}
    [report] = broker.monitor.reports()
    assert (report.state, report.replicas) == (TargetState.FAILING, [False, True])


async def test_a_replica_that_hangs_leaves_time_for_the_next():
    server, broker = broker_of(address=["hanging", "alive"], timeout=2)
    opened = server.open
    server.open = lambda address: opened(address) if address == "alive" else asyncio.Future()
    assert await errors(broker, "a") == [None]


async def test_a_replica_that_hangs_on_open_connections_costs_one_request():
    server, broker = broker_of(address=["hanging", "alive"], timeout=2)
    gate = server.hold("warm")
    warming = asyncio.gather(*(errors(broker, "warm") for _ in range(4)))
    await until(lambda: len(server.calls) == 4)
    gate.set()
    await warming
    opened = server.open
    server.open = lambda address: opened(address) if address == "alive" else asyncio.Future()
    hanging = [each for each in server.connections if each.address == "hanging"]
    for connection in hanging:
        connection.search = lambda *_: asyncio.Future()
    failures = [error for error in await errors(broker, *"abc") if error]
    assert (len(hanging), [type(error) for error in failures]) == (2, [TimedOut])


async def test_an_admin_suspends_and_resumes():
    _, broker = broker_of()
    broker.monitor.suspend("T")
    assert str((await errors(broker, "a"))[0]) == "An administrator has suspended the target."
    assert broker.monitor.reports()[0].state is TargetState.HELD
    broker.monitor.resume("T")
    assert await errors(broker, "a") == [None]


def test_every_call_to_any_replica_keeps_to_the_rate():
    server, broker = broker_of(address=["one", "two"], requests_per_second=0.01, timeout=3600)

    async def two_searches():
        return await asyncio.gather(*(result(broker, search(term, 1)) for term in "ab"))

    seconds = [round(found.seconds) for found in VirtualClock().run(two_searches())]
    assert (len(server.calls), seconds) == (4, [200, 300])


async def test_a_replica_is_out_of_service_until_it_has_answered_again(clock):
    server, broker = broker_of(address=["dead", "alive"])
    server.dead = {"dead"}
    await errors(broker, *"abcdef")
    clock.ahead += 101
    [report] = broker.monitor.reports()
    assert (report.state, report.replicas) == (TargetState.FAILING, [False, True])
    server.dead = set()
    await errors(broker, *"gh")
    assert broker.monitor.reports()[0].replicas == [True, True]
