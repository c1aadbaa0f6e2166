from itertools import zip_longest

import pytest

from broker.access import Principal, parse_address
from broker.search import interleaving
from broker.search.core.requests import Scan
from broker.search.interleaving import AllFailed, PageWindow
from formats.records import sort_keys
from querylang.ccl import parse
from querylang.messages import Fault
from querylang.tree import SortKey, Term
from tests.fixtures.brokers import LOOPBACK, dispatching, z3950
from tests.peers.yaz import free_port


@pytest.fixture
async def dispatcher(tmp_path, zebra):
    targets = [
        z3950("all@jazz", f"{zebra}/jazz", access={"ip": ["127.0.0.1@allow"]}),
        z3950("all@french", f"{zebra}/french"),
        z3950("books", f"{zebra}/books"),
        z3950("down", f"127.0.0.1:{free_port()}/x"),
    ]
    async with dispatching(tmp_path, *targets) as dispatcher:
        yield dispatcher


def search(dispatcher, query, *databases, **options):
    return interleaving.search(dispatcher, LOOPBACK, parse(query), databases, **options)


async def natives(found, start=1, count=1000):
    return [hit.entry.native for hit in await found.fetch(LOOPBACK, PageWindow(start, count))]


async def test_pages_interleave_the_targets_own_sets(dispatcher):
    jazz, french = [
        await natives(await search(dispatcher, "paris", db)) for db in ("jazz", "french")
    ]
    assert 3 < len(jazz) != len(french) > 3
    expected = [r for pair in zip_longest(jazz, french) for r in pair if r]
    found = await search(dispatcher, "paris", "all", expected=PageWindow(1, 7))
    assert (found.hits, found.exact, found.failures) == (len(expected), True, [])
    paged = [r for start in range(1, found.hits + 9, 7) for r in await natives(found, start, 7)]
    assert paged == expected
    sources = [hit.source.path for hit in await found.fetch(LOOPBACK, PageWindow(2, 2))]
    assert sources == ["all@french", "all@jazz"]


async def test_only_all_failing_fails(dispatcher):
    found = await search(dispatcher, "paris", "down", "jazz", "nowhere")
    assert found.hits > 0
    assert [(f.diagnostic, f.detail.split(":")[0]) for f in found.failures] == [
        (109, "down"),
        (235, "nowhere"),
    ]
    with pytest.raises(AllFailed) as failed:
        await search(dispatcher, "paris", "down", "nowhere")
    assert [fault.diagnostic for fault in failed.value.faults] == [109, 235]


@pytest.mark.parametrize("expected", [PageWindow(), PageWindow(1, 2)])
async def test_access_is_checked_on_every_fetch(dispatcher, expected):
    found = await search(dispatcher, "paris", "all", expected=expected)
    jazz, french = await found.fetch(Principal(parse_address("127.0.0.2")), PageWindow(1, 2))
    assert jazz.entry.diagnostic == 236
    assert french.entry.native


async def test_several_targets_are_sorted_in_the_broker(dispatcher):
    unsorted = await search(dispatcher, "paris", "all")
    found = await search(dispatcher, "paris", "all", order=[SortKey(4, descending=True)])
    hits = [
        h
        for n in range(1, found.hits + 1, 50)
        for h in await found.fetch(LOOPBACK, PageWindow(n, 50))
    ]
    titles = [sort_keys.title(hit.entry) for hit in hits]
    assert titles == sorted(titles, reverse=True)
    assert {hit.source.name for hit in hits} == {"jazz", "french"}
    assert sorted(hit.entry.native for hit in hits) == sorted(await natives(unsorted))
    found.drop_records()
    assert await natives(found, 5, 10) == [hit.entry.native for hit in hits[4:14]]


@pytest.mark.parametrize(("query", "field", "diagnostic"), [("a?", 4, 12), ("paris", 63, 207)])
async def test_what_cannot_be_sorted_is_refused(dispatcher, query, field, diagnostic):
    with pytest.raises(Fault) as refused:
        await search(dispatcher, query, "all", "books", order=[SortKey(field)])
    assert refused.value.diagnostic == diagnostic


async def test_scans_add_up(dispatcher):
    async def scan(*databases):
        request = Scan(start=Term("paris"), count=5, databases=databases)
        return await interleaving.scan(dispatcher, LOOPBACK, request)

    alone = [(await scan(name)).terms.entries[0].occurrences for name in ("jazz", "french")]
    merged = await scan("all", "down")
    assert merged.terms.entries[0][:2] == ("paris", sum(alone))
    assert [fault.diagnostic for fault in merged.failures] == [109]
