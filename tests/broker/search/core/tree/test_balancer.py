import asyncio

from broker.search.core.dispatcher import Dispatcher
from targets.faults import ConnectionLost, Unreachable
from tests.fixtures.brokers import present, result, search, titles, until
from tests.simulators.held_targets import held_target


def replicated():
    target = held_target("T", address=["one", "two", "three"])
    return target.wrapper, Dispatcher([target])


def addresses(server):
    return [connection.address for _, _, connection in server.calls]


async def test_equals_take_turns():
    server, broker = replicated()
    for term in "abcdef":
        await result(broker, search(term))
    assert addresses(server) == ["one", "two", "three"] * 2


async def test_the_busy_replica_is_passed_over():
    server, broker = replicated()
    gate = server.hold("slow")
    slow = asyncio.create_task(result(broker, search("slow")))
    await until(lambda: server.calls)
    for term in "abcd":
        await result(broker, search(term))
    assert addresses(server) == ["one", "two", "three", "two", "three"]
    gate.set()
    await slow


async def test_a_present_follows_its_set_and_survives_the_replicas_death():
    server, broker = replicated()
    found = await result(broker, search("a"))
    await result(broker, present(found, 1, 1))
    assert addresses(server) == ["one", "one"]
    server.dead = {"one", "two"}
    server.connections[0].broken = ConnectionLost.because()
    more = await result(broker, present(found, 2, 1))
    assert (titles(more), more.status, addresses(server)[-1]) == (["a 2"], 0, "three")


async def test_with_every_replica_dead_there_is_one_failed_result():
    server, broker = replicated()
    server.dead = {"one", "two", "three"}
    assert isinstance((await result(broker, search("a"))).error, Unreachable)
