"""Twice the requests that a target, or the broker's core, can take, from many clients."""

import asyncio
import contextlib
import json
import signal
import statistics
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from random import Random

import aiohttp

from bench import servers
from bench.clients import combined_search_path
from bench.plan import Figure, Plan
from bench.servers import Server
from broker.runtime.event_loop import run

_SECONDS = 40  # the second half counts, when queues have had time to fill
_CLIENTS = 20
_PATIENCE = 15  # seconds, after which a client hangs up


@dataclass
class Workload:
    path: Callable[[int], str]
    is_good: Callable[[bytes], bool]
    is_refusal: Callable[[bytes], bool]


@dataclass
class Outcome:
    """Of the replies that ended in the second half of the run."""

    good: Counter[int] = field(default_factory=Counter)  # by client
    answer_times: list[float] = field(default_factory=list)
    refusal_times: list[float] = field(default_factory=list)
    others: int = 0
    health_times: list[float] = field(default_factory=list)  # of the whole run

    def figure(self, measure: str, capacity: float, *remarks: str) -> Figure:
        rate, served = self.good.total() / (_SECONDS / 2), [self.good[n] for n in range(_CLIENTS)]
        beside = (
            f"{rate:.1f} of {capacity:.1f} a second, in {_median(self.answer_times):.1f} s",
            f"{min(served)} to {max(served)} for each client",
            f"refusals take {1000 * _median(self.refusal_times):.0f} ms",
            f"{self.others} other failures",
            *remarks,
        )
        return Figure(measure, max(0, 100 - 100 * rate / capacity), "%", 10, 5, "; ".join(beside))


def overload(plan: Plan) -> Iterator[Figure]:
    yield _of_a_target(plan)
    yield _of_the_core(plan)


def _of_a_target(plan: Plan) -> Figure:
    delay, connections = 0.2, 4
    workload = Workload(
        lambda number: combined_search_path(f"word{number}", 10),
        lambda reply: reply.count(b"<dc>") == 10,
        lambda reply: b"<status>-31<" in reply,
    )
    with (
        servers.slow_targets(plan.files, delay) as target,
        servers.elektra(plan.directory, [f"{target.address}/0"], log_level="error") as elektra,
    ):
        outcome = run(offer(elektra, workload, 2 * connections / delay))
        assert target.process.stdout
        target.process.send_signal(signal.SIGUSR1)
        seen = int(target.process.stdout.readline()) - 1  # one saw whether it listens
    measure = "Twice a target's capacity offered: capacity lost"
    return outcome.figure(measure, connections / delay, f"the target saw {seen} connections")


def _of_the_core(plan: Plan) -> Figure:
    def statuses(reply: bytes) -> set[int]:
        return {target["status"] for target in json.loads(reply)["targets"]}

    workload = Workload(
        lambda number: f"/api/search?query=word{number}&per_target=50",
        lambda reply: min(statuses(reply)) >= 0,
        lambda reply: statuses(reply) == {-31},
    )
    with servers.slow_targets(plan.files, delay=0.2) as targets:
        addresses = [f"{targets.address}/{number}" for number in range(5)]
        keys = {"connections": 200, "log_level": "error"}
        with servers.elektra(plan.directory, addresses, **keys) as elektra:
            capacity = run(capacity_of(elektra, workload))
            outcome = run(offer(elektra, workload, 2 * capacity))
    health = f"/healthz takes {1000 * max(outcome.health_times):.0f} ms at most"
    return outcome.figure("Twice the core's capacity offered: capacity lost", capacity, health)


async def capacity_of(elektra: Server, workload: Workload) -> float:
    """Good answers a second, to clients that each wait for their answer before they ask again."""
    answers = 0

    async def keep_asking(session: aiohttp.ClientSession) -> None:
        nonlocal answers
        while True:
            is_good = workload.is_good(await _get(session, workload.path(answers)))
            answers += is_good

    async with _session(elektra, 0) as session:
        askers = [asyncio.create_task(keep_asking(session)) for _ in range(16)]
        await asyncio.sleep(4)
        before = answers
        await asyncio.sleep(10)
        for asker in askers:
            asker.cancel()
        await asyncio.wait(askers)
    return (answers - before) / 10


async def offer(elektra: Server, workload: Workload, per_second: float) -> Outcome:
    """The clients ask in turn, at random moments, whether or not they have been answered."""
    outcome, start, random = Outcome(), time.monotonic(), Random(1)

    async def ask(session: aiohttp.ClientSession, number: int) -> None:
        asked, reply = time.monotonic(), b""
        with contextlib.suppress(aiohttp.ClientError, TimeoutError):
            reply = await _get(session, workload.path(number))
        if not _SECONDS / 2 <= (now := time.monotonic()) - start < _SECONDS:
            return
        if reply and workload.is_good(reply):
            outcome.good[number % _CLIENTS] += 1
            outcome.answer_times.append(now - asked)
        elif reply and workload.is_refusal(reply):
            outcome.refusal_times.append(now - asked)
        else:
            outcome.others += 1

    async def check_health(session: aiohttp.ClientSession) -> None:
        while (asked := time.monotonic()) < start + _SECONDS:
            await _get(session, "/healthz")
            outcome.health_times.append(time.monotonic() - asked)
            await asyncio.sleep(0.25)

    async with contextlib.AsyncExitStack() as stack:
        *sessions, watcher = [
            await stack.enter_async_context(_session(elektra, n)) for n in range(_CLIENTS + 1)
        ]
        tasks = await stack.enter_async_context(asyncio.TaskGroup())
        tasks.create_task(check_health(watcher))
        number, due = 0, start
        while (due := due + random.expovariate(per_second)) < start + _SECONDS:
            await asyncio.sleep(due - time.monotonic())
            tasks.create_task(ask(sessions[number % _CLIENTS], number))
            number += 1
    return outcome


def _session(elektra: Server, client: int) -> aiohttp.ClientSession:
    """Each client has a loopback address of its own, and each request a new connection."""
    address = f"127.0.1.{client + 1}", 0
    return aiohttp.ClientSession(
        f"http://{elektra.address}",
        connector=aiohttp.TCPConnector(limit=0, force_close=True, local_addr=address),
        timeout=aiohttp.ClientTimeout(_PATIENCE),
    )


async def _get(session: aiohttp.ClientSession, path: str) -> bytes:
    async with session.get(path) as response:
        return await response.read()


def _median(values: list[float]) -> float:
    return statistics.median(values) if values else 0
