import asyncio
import threading

from broker.search.core.scheduling import WorkerThread, in_turns


async def test_many_workers_leave_the_loop_a_round_between_any_two_turns():
    events = []

    async def work(name):
        taken = []
        async for item in in_turns(range(60)):
            events.append(name)
            taken.append(item)
        return taken

    workers = asyncio.gather(*map(work, "abc"))
    while not workers.done():
        events.append(".")
        await asyncio.sleep(0)
    assert workers.result() == [list(range(60))] * 3
    assert list(filter(None, "".join(events).split("."))) == [20 * name for name in "abc" * 3]


async def test_a_worker_that_is_cancelled_holds_nobody_up():
    async def work():
        return [item async for item in in_turns("ab")]

    first, second = asyncio.create_task(work()), asyncio.create_task(work())
    await asyncio.sleep(0)
    first.cancel()
    assert await second == ["a", "b"]


async def test_a_worker_does_long_work_in_its_one_thread_and_short_work_at_once():
    worker, gate, begun = WorkerThread("test"), threading.Event(), []
    first = asyncio.create_task(worker.run(lambda: gate.wait() and threading.current_thread()))
    dropped = asyncio.create_task(worker.run(lambda: begun.append(1)))
    await asyncio.sleep(0)
    assert await worker.run(threading.current_thread, is_long=False) is threading.current_thread()
    dropped.cancel()
    await asyncio.wait([dropped])
    gate.set()
    assert await first is await worker.run(threading.current_thread)
    assert first.result() is not threading.current_thread()
    assert not begun
