import asyncio

from broker.search.core.dispatcher import Dispatcher
from broker.search.core.results import TimedOut
from querylang.messages import Message
from targets.faults import BadReply, ConnectionLost, Refused
from targets.transport.duplicate_replies import OutOfStep
from tests.fixtures.brokers import present, result, search, titles, until
from tests.simulators.held_targets import held_target


def agent(**keys):
    target = held_target("T", **keys)
    broker = Dispatcher([target])
    return target.wrapper, lambda request: asyncio.create_task(result(broker, request))


async def test_jobs_wait_their_turn_for_a_limited_number_of_connections():
    server, ask = agent(connections=2)
    gate = server.hold("a", "b")
    asked = [ask(search(term)) for term in "abcdefg"]
    await until(lambda: len(server.calls) == 2)
    assert not any(task.done() for task in asked)
    gate.set()
    assert [found.status for found in await asyncio.gather(*asked)] == [0] * 7
    assert server.searched() == list("abcdefg")
    assert len(server.connections) == 2


async def test_a_present_goes_to_the_connection_that_holds_its_set():
    server, ask = agent()
    gate = server.hold("a", "b", "c")
    asked = [ask(search(term)) for term in "abc"]
    await until(lambda: len(server.calls) == 3)
    gate.set()
    for found, term in reversed(list(zip(await asyncio.gather(*asked), "abc", strict=True))):
        assert titles(await ask(present(found, 3, 1))) == [f"{term} 3"]
    assert len({(term, connection) for _, term, connection in server.calls}) == 3


async def test_a_present_searches_again_rather_than_wait_for_a_busy_connection():
    server, ask = agent()
    found = await ask(search("a"))
    gate = server.hold("slow")
    slow = ask(search("slow"))
    await until(lambda: "slow" in server.searched())
    assert titles(await ask(present(found, 1, 1))) == ["a 1"]
    assert server.searched() == ["a", "slow", "a"]
    gate.set()
    await slow


async def test_the_deadline_covers_the_queue_and_a_late_connection_is_not_reused():
    server, ask = agent(connections=1)
    server.hold("slow")
    slow = ask(search("slow"))
    await until(lambda: server.calls)
    queued = await ask(search("queued", timeout=0.01))
    assert isinstance(queued.error, TimedOut)
    assert str(queued.error) == "The target did not answer within 0.01 s."
    slow.cancel()
    assert (await ask(search("next"))).status == 0
    assert [connection.closed for connection in server.connections] == [True, False]
    assert server.searched() == ["slow", "next"]


async def test_a_request_cannot_lengthen_the_targets_deadline():
    server, ask = agent(timeout=0.01)
    server.hold("slow")
    assert "within 0.01 s" in str((await ask(search("slow", timeout=999))).error)


async def test_only_a_refusal_leaves_the_connection_in_use():
    server, ask = agent()
    server.failures = {"no": Refused(Message("no")), "noise": BadReply(Message("noise"))}
    assert [(await ask(search(term))).status for term in ("no", "noise", "a")] == [-100, -1, 0]
    assert [connection.closed for connection in server.connections] == [True, False]


async def test_dead_pooled_connections_are_retried_but_a_new_one_is_not():
    server, ask = agent()
    gate = server.hold("a")
    asked = [ask(search("a")) for _ in range(3)]
    await until(lambda: len(server.calls) == 3)
    gate.set()
    await asyncio.gather(*asked)
    for connection in server.connections:
        connection.broken = ConnectionLost.because()
    server.failures = {"poison": ConnectionLost.because()}
    assert isinstance((await ask(search("poison"))).error, ConnectionLost)
    assert len(server.connections) == 4


async def test_a_bug_in_a_wrapper_is_a_failed_result_without_its_details():
    server, ask = agent()
    server.failures = {"a": KeyError("secret")}
    assert str((await ask(search("a"))).error) == "Elektra itself failed; its log has the cause."


async def test_a_new_connection_that_is_out_of_step_is_replaced():
    server, ask = agent()
    server.failures["a"] = OutOfStep()

    def mend_at_the_second_try(term):
        if len(server.connections) == 2:
            server.failures.clear()
        return 0

    server.delay = mend_at_the_second_try
    assert titles(await ask(search("a", 1))) == ["a 1"]
    assert len(server.connections) == 2


async def test_a_server_that_is_always_out_of_step_gets_two_new_connections():
    server, ask = agent()
    await ask(search("pooled"))
    server.failures["a"] = OutOfStep()
    assert isinstance((await ask(search("a"))).error, OutOfStep)
    assert len(server.connections) == 1 + 2
