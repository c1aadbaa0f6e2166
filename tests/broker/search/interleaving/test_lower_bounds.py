import contextlib

import pytest

from broker.search import interleaving
from broker.search.core.dispatcher import Dispatcher
from broker.search.interleaving import AllFailed, PageWindow
from querylang.messages import Fault
from querylang.tree import SortKey, Term
from tests.fixtures.brokers import LOOPBACK
from tests.simulators.held_targets import held_target
from tests.simulators.uncounted_targets import uncounted


@contextlib.asynccontextmanager
async def searched(*targets, **options):
    async with contextlib.aclosing(Dispatcher(targets)) as dispatcher:
        yield await interleaving.search(dispatcher, LOOPBACK, Term("x"), **options)


async def titles(found, start, count):
    hits = await found.fetch(LOOPBACK, PageWindow(start, count))
    return [hit.entry.metadata.first("title") for hit in hits]


SIZES = {"a": 23, "b": 4, "c": 37}
WHOLE = [f"{name} {n:04}" for n in range(1, 38) for name, size in SIZES.items() if size >= n]


@pytest.mark.parametrize("start", [1, 20, 24, 49, 60, 64, 65, 500])
async def test_a_position_means_the_same_whatever_was_fetched_before(start):
    async with searched(*(uncounted(*each) for each in SIZES.items())) as found:
        assert (found.hits, found.exact) == (24, False)
        assert await titles(found, start, 5) == WHOLE[start - 1 : start + 4]
        assert await titles(found, 1, 100) == WHOLE
        assert (found.hits, found.exact) == (64, True)


async def test_a_failure_beyond_the_bound_is_not_the_end_of_the_set():
    target = uncounted("a", 23)
    async with searched(target) as found:
        target.wrapper.refuses = True
        with pytest.raises(AllFailed):
            await titles(found, 11, 1)
        target.wrapper.refuses = False
        assert await titles(found, 11, 1) == ["a 0011"]


async def test_a_sort_takes_in_what_lies_beyond_the_bound():
    async with searched(uncounted("a", 23), order=[SortKey(4, descending=True)]) as found:
        assert await titles(found, 1, 2) == ["a 0023", "a 0022"]
    with pytest.raises(Fault) as refused:
        async with searched(uncounted("a", 1001), order=[SortKey(4)]):
            pass
    assert refused.value.diagnostic == 12


async def test_a_sort_reports_records_that_it_could_not_read():
    refusing = uncounted("a", 3)
    refusing.wrapper.refuses = True
    async with searched(refusing, uncounted("b", 2), order=[SortKey(4)]) as found:
        assert [fault.detail for fault in found.failures] == ["a: No."]
        assert await titles(found, 1, 2) == ["b 0001", "b 0002"]


async def test_a_page_is_one_fetch_from_each_target():
    targets = [held_target(name) for name in "abc"]
    async with searched(*targets) as found:
        assert len(await titles(found, 20, 30)) == 30
    for target in targets:
        assert [call for call, *_ in target.wrapper.calls] == ["search", "fetch"]
