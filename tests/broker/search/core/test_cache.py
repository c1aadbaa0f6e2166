import asyncio

from broker.access import Principal, parse_address
from broker.search.core.cache import Cache
from broker.search.core.dispatcher import Dispatcher
from broker.settings.keys import CacheSettings
from querylang.messages import Message
from targets.faults import Refused
from tests.fixtures.brokers import present, result, search, serving, titles, until, z3950
from tests.fixtures.gateways import call
from tests.simulators.held_targets import held_target
from tests.simulators.quirky_z3950 import QuirkyServer


def cached(lifetime=60, **keys):
    target = held_target("T", **keys)
    broker = Dispatcher(
        [target], Cache(CacheSettings.model_construct(lifetime=lifetime, megabytes=1))
    )
    return target.wrapper, lambda *asked: asyncio.create_task(result(broker, *asked))


async def test_a_repeated_search_is_answered_with_a_set_of_its_own():
    server, ask = cached()
    anna, bert = Principal(user="anna"), Principal(user="bert")
    first, second = await ask(search("a", 2), anna), await ask(search("a", 2), bert)
    assert titles(first) == titles(second) == ["a 1", "a 2"]
    assert titles(await ask(present(second, 3, 1), bert)) == ["a 3"]
    assert (await ask(present(first, 3, 1), bert)).status == -30
    assert server.searched() == ["a"]


async def test_another_query_or_window_is_not():
    server, ask = cached()
    for request in (search("a", 2), search("a", 3), search("b", 2)):
        await ask(request)
    assert server.searched() == ["a", "a", "b"]


async def test_a_cached_answer_is_not_given_to_a_caller_without_access():
    _, ask = cached(access={"ip": ["131.%@allow"]})
    request = search("a", 1, databases=("T",))
    assert (await ask(request, Principal(parse_address("131.0.0.1")))).status == 0
    assert (await ask(request)).status == -236


async def test_targets_that_differ_only_in_credentials_share_nothing(tmp_path):
    async with (server := QuirkyServer()).running() as address:
        targets = [z3950(user, address, user=user) for user in ("anna", "bert")]
        async with serving(tmp_path, *targets, cache={}) as broker:
            for _ in range(2):
                await call(broker, "Search", Query="a")
    assert len(server.received("searchRequest")) == 2


async def test_turned_off_every_search_goes_upstream(tmp_path):
    async with (
        (server := QuirkyServer()).running() as address,
        serving(tmp_path, z3950("T", address), cache={"enabled": False}) as broker,
    ):
        await asyncio.gather(*(call(broker, "Search", Query="a") for _ in range(3)))
    assert len(server.received("searchRequest")) == 3


async def test_concurrent_searches_share_one_that_outlives_its_first_caller():
    server, ask = cached(lifetime=0)
    gate = server.hold("a")
    first, *others = [ask(search("a", 1)) for _ in range(5)]
    await until(lambda: server.calls)
    first.cancel()
    await asyncio.wait([first])
    gate.set()
    assert [titles(found) for found in await asyncio.gather(*others)] == [["a 1"]] * 4
    assert server.searched() == ["a"]


async def test_the_shared_search_ends_with_its_last_caller():
    server, ask = cached()
    server.hold("a")
    callers = [ask(search("a")) for _ in range(2)]
    await until(lambda: server.calls)
    for caller in callers:
        caller.cancel()
    await until(lambda: server.connections[0].closed)


async def test_a_failure_is_not_kept():
    server, ask = cached()
    server.failures = {"a": Refused(Message("no"))}
    assert (await ask(search("a"))).status < 0
    server.failures = {}
    assert (await ask(search("a"))).status == 0


async def test_answers_leave_when_they_are_old_or_there_is_no_room():
    server, ask = cached(lifetime=-1)
    for term in "aa":
        await ask(search(term))
    assert server.searched() == ["a", "a"]
    server, ask = cached()
    for term in "abcbca":  # two such answers fit
        await ask(search(" or ".join([term * 1500] * 8), 25))
    assert [query[0] for query in server.searched()] == ["a", "b", "c", "a"]
