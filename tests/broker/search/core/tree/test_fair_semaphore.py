import asyncio
import math

from hypothesis import given
from hypothesis import strategies as st

from broker.access import Principal
from broker.search.core.dispatcher import Dispatcher
from broker.search.core.fair_queue import Claim, Overloaded
from broker.search.core.tree.fair_semaphore import FairSemaphore
from tests.fixtures.brokers import result, search, until
from tests.simulators.held_targets import held_target


async def queued(terms, **keys):
    """Each term's first letter is its client, and the first term holds the only connection."""
    target = held_target("T", connections=1, **keys)
    broker, gate = Dispatcher([target]), target.wrapper.hold(terms[0])
    asked = [asyncio.create_task(result(broker, search(t), Principal(user=t[0]))) for t in terms]
    await until(lambda: target.wrapper.calls)
    await until(lambda: len(broker.monitor.active) + sum(t.done() for t in asked) == len(terms))
    gate.set()
    results = await asyncio.gather(*asked)
    refused = [t for t, r in zip(terms, results, strict=True) if isinstance(r.error, Overloaded)]
    return target.wrapper.searched(), refused


async def test_clients_take_turns():
    served, _ = await queued(["a1", "a2", "a3", "a4", "b1", "b2", "c1"])
    assert served == ["a1", "a2", "b1", "c1", "a3", "b2", "a4"]


async def test_a_full_queue_costs_the_greedy_client():
    served, refused = await queued(["a1", "a2", "a3", "a4", "a5", "b1"], queue=3)
    assert (served, refused) == (["a1", "a2", "b1", "a3"], ["a4", "a5"])


@given(st.lists(st.tuples(st.sampled_from(["ask", "cancel", "step"]), st.integers(0, 9))))
def test_no_permit_is_lost_or_doubled_whatever_is_cancelled_when(events):
    async def play():
        permits, tasks, holders = FairSemaphore(2, max_waiting=3, timeout=10), [], []

        async def use(client):
            await permits.acquire(claim := Claim(client, math.inf))
            holders.append(client)
            try:
                assert len(holders) <= 2
                await asyncio.sleep(0)
            finally:
                holders.remove(client)
                permits.release(claim)

        for event, number in events:
            if event == "ask":
                tasks += [asyncio.create_task(use(str(number % 3))) for _ in range(3)]
            elif event == "cancel" and tasks:
                tasks[-1 - number % len(tasks)].cancel()
            else:
                await asyncio.sleep(0)
        outcomes = await asyncio.gather(*tasks, return_exceptions=True)
        assert all(isinstance(o, Overloaded | asyncio.CancelledError | None) for o in outcomes)
        assert permits.waiting == 0
        both = (permits.acquire(Claim("x", math.inf)) for _ in range(2))
        await asyncio.wait_for(asyncio.gather(*both), 30)

    asyncio.run(play())
