import asyncio
from datetime import datetime, timedelta

import pytest
from aiohttp import web
from structlog.testing import capture_logs

from broker.runtime import harvesting
from targets.local.harvesting import harvest
from targets.local.settings import HarvestSettings
from tests.fixtures.brokers import until
from tests.fixtures.indexes import found, local_target, oai_page, oai_repository
from tests.fixtures.samples import titles


async def test_it_harvests_at_once_tries_again_and_repeats(tmp_path, monkeypatch):
    monkeypatch.setattr(harvesting, "_FIRST_RETRY_PAUSE", 0.01)
    async with oai_repository() as repository:
        stalled = asyncio.get_running_loop().create_future()
        pages = oai_page(("a", "Faust")), oai_page(("b", "Momo"), token="2")
        repository.replies = [web.Response(status=500), *pages, stalled]
        target = local_target(tmp_path, harvest={"address": repository.address, "every": "1s"})
        async with harvesting.scheduled([target]):
            await until(lambda: len(repository.requests) == 4)
        repository.replies = [oai_page(("c", "Emma"))]
        await harvest(target.settings)
    assert repository.requests[2]["from"] == "2024-05-06"
    assert titles(await found(target)) == ["Faust", "Momo", "Emma"]


@pytest.mark.parametrize(("status", "seconds"), [(500, 300), (403, 3600)])
async def test_a_repository_that_denies_access_is_left_alone(tmp_path, status, seconds):
    async with oai_repository() as repository:
        repository.replies = [web.Response(status=status)]
        target = local_target(tmp_path, harvest={"address": repository.address, "every": "1h"})
        with capture_logs() as lines:
            async with harvesting.scheduled([target]):
                await until(lambda: any("retry_in" in line for line in lines))
    assert lines[-1]["retry_in"] == seconds


async def test_only_what_is_scheduled_and_due_is_harvested(tmp_path):
    async with oai_repository() as repository:
        stalled = asyncio.get_running_loop().create_future()
        repository.replies = [oai_page(), oai_page(token="2"), stalled]

        def target(name, **schedule):
            source = {"address": repository.address, "set": name, **schedule}
            return local_target(tmp_path, address=name, harvest=source)

        fresh = target("fresh", every="1d")
        await harvest(fresh.settings)
        async with harvesting.scheduled([fresh, target("manual"), target("due", at="03:30")]):
            await until(lambda: len(repository.requests) >= 3)
    assert [request.get("set") for request in repository.requests] == ["fresh", "due", None]


def test_a_time_of_day_is_due_once_a_day():
    nightly = HarvestSettings(address="http://127.0.0.1/oai", at="3:30")
    night = datetime(2024, 1, 10, 3, 30).astimezone()
    assert nightly.due_after(night - timedelta(minutes=1)) == night
    assert nightly.due_after(night) == night + timedelta(days=1)
