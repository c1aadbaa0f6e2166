import gc
from unittest.mock import patch

import pytest

from broker.runtime.garbage import GarbageCollectionScheduler


@pytest.mark.parametrize(
    ("blocks", "is_busy", "collections"),
    [
        ([110] * 10, False, 0),
        ([130] * 10, False, 1),
        ([130] * 10, True, 0),
        ([210] * 10, True, 1),
        ([50] + [70] * 10, False, 1),
        ([400, 400, 110] * 10, False, 0),
        ([700], True, 1),
    ],
)
async def test_memory_must_have_grown_and_more_so_while_requests_run(blocks, is_busy, collections):
    with patch("sys.getallocatedblocks", return_value=100) as allocated, patch("gc.collect") as run:
        collector = GarbageCollectionScheduler(lambda: is_busy)
        for allocated.return_value in blocks:
            await collector.collect_if_due()
    assert run.call_count == collections


async def test_pythons_own_full_collections_rest_meanwhile():
    before = gc.get_threshold()
    async with GarbageCollectionScheduler(lambda: False).running():
        assert gc.get_threshold() > (*before[:2], 10**9)
    assert gc.get_threshold() == before
