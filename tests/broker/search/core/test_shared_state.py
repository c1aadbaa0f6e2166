import asyncio
from contextlib import aclosing

import pytest
from pydantic import ValidationError
from structlog.testing import capture_logs

from broker.access import Principal, parse_address
from broker.search.core.dispatcher import Dispatcher
from broker.search.core.shared_state import SharedState
from broker.settings.limits import ClusterSettings, LimitSettings
from tests.fixtures.brokers import dispatching, present, result, search, titles, until
from tests.peers.clusters import RedisServer
from tests.simulators.held_targets import held_target


@pytest.fixture
def redis(tmp_path, monkeypatch):
    monkeypatch.setattr("broker.search.core.shared_state._RETRY_INTERVAL", 0.02)
    with RedisServer(tmp_path) as server:
        yield server


@pytest.fixture
async def shared(redis):
    async with aclosing(SharedState(redis.url, "test")) as state:
        yield state


@pytest.fixture
async def brokers(redis, shared):
    limits = LimitSettings(requests_per_minute=2)
    async with (
        aclosing(SharedState(redis.url, "test")) as other,
        aclosing(Dispatcher([held_target("T")], limits=limits, shared=shared)) as one,
        aclosing(Dispatcher([held_target("T")], limits=limits, shared=other)) as two,
    ):
        yield one, two


async def test_each_of_many_callers_gets_its_own_reply(shared):
    keys = [str(number) for number in range(1000)]
    await asyncio.gather(*(shared.put(key, key.encode(), 60) for key in keys))
    readers = [asyncio.create_task(shared.get(key, 60)) for key in keys]
    await asyncio.sleep(0)
    for reader in readers[::2]:  # their clients have hung up
        reader.cancel()
    assert await asyncio.gather(*readers[1::2]) == [key.encode() for key in keys[1::2]]


async def test_all_keys_have_the_prefix_and_expire(redis, shared):
    await shared.put("kept", b"", 100)
    assert await shared.get("kept", 500) == b""
    assert [await shared.increment("counted", 100) for _ in range(2)] == [1, 2]
    assert sorted(redis.say("keys", "*").split()) == ["test:counted", "test:kept"]
    assert 0 < int(redis.say("ttl", "test:counted")) <= 100 < int(redis.say("ttl", "test:kept"))


async def test_a_counter_expires_whoever_made_it(redis, shared):
    redis.say("incr", "test:counted")
    assert await shared.increment("counted", 100) == 2
    assert 0 < int(redis.say("ttl", "test:counted")) <= 100


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("redis://127.0.0.1/one", "database"),
        ("redis://127.0.0.1/0?sockt_timeout=1", "sockt_timeout"),
        ("redis://127.0.0.1/0?decode_responses=true", "decode_responses"),
        ("redis://127.0.0.1/0?ssl_ca_certs=ca.pem", "ssl_ca_certs"),
        ("redis://:12/s3cret@127.0.0.1/0", "percent"),
    ],
)
def test_a_url_that_redis_py_would_misread_is_refused(url, cause):
    with pytest.raises(ValidationError) as raised:
        ClusterSettings(redis=url)
    assert cause in (said := raised.value.errors()[0]["msg"])
    assert "s3cret" not in said


@pytest.mark.parametrize(
    "url", ["redis://h", "rediss://u:p%2F@h:1/2?ssl_ca_certs=ca.pem", "unix:///run/r.sock?db=1"]
)
def test_urls(url):
    assert ClusterSettings(redis=url).redis.get_secret_value() == url


async def test_a_set_stays_its_owners(brokers):
    one, two = brokers
    anna, bert = (Principal(parse_address("127.0.0.1"), name) for name in ("anna", "bert"))
    found = await result(one, search("a"), anna)
    assert "expired" in str((await result(two, present(found, 3, 1), bert)).error)
    assert titles(await result(two, present(found, 3, 1), anna)) == ["a 3"]


@pytest.mark.parametrize("recipe", ["noise", "{}"])
async def test_an_unreadable_recipe_counts_as_expired(redis, brokers, recipe):
    found = await result(brokers[0], search("a"))
    redis.say("set", f"test:set:{found.found.set_id}:T", recipe)
    assert "expired" in str((await result(brokers[1], present(found, 1, 1))).error)


async def test_without_redis_each_broker_goes_on_alone_and_catches_up_later(redis, brokers):
    one, two = brokers
    before = await result(one, search("before"))
    with capture_logs() as lines:
        redis.kill()
        during = await result(one, search("during"))
        assert titles(await result(one, present(during, 2, 1))) == ["during 2"]
        assert "cannot ask the others" in str((await result(two, present(during, 2, 1))).error)
        redis.start()
        await until(lambda: not (one.shared.is_unreachable or two.shared.is_unreachable))
    events = [line["event"] for line in lines if "redis" in line["event"]]
    assert events == ["redis is away"] * 2 + ["redis is back"] * 2
    assert titles(await result(two, present(during, 3, 1))) == ["during 3"]

    assert "expired" in str((await result(two, present(before, 1, 1))).error)
    await result(one, present(before, 1, 1))
    assert titles(await result(two, present(before, 1, 1))) == ["before 1"]


async def test_without_redis_each_broker_counts_for_itself(redis, brokers, monkeypatch):
    monkeypatch.setattr(
        "broker.search.core.limits.time", type("Clock", (), {"time": lambda: 6000.0})
    )
    redis.kill()
    reader = Principal(parse_address("192.0.2.1"))
    for broker in brokers:
        assert [(await result(broker, search("a"), reader)).status for _ in range(3)] == [0, 0, -31]


async def test_a_broker_starts_without_redis_and_says_so(redis, tmp_path):
    redis.kill()
    with capture_logs() as lines:
        async with dispatching(tmp_path, cluster={"redis": redis.url}):
            assert [line["event"] for line in lines] == ["redis is away"]


async def test_only_the_first_callers_wait_for_a_redis_that_hangs(redis, shared):
    await shared.put("old", b"1", 60)
    with redis.hanging():
        assert await shared.get("old", 60) is None
        later = asyncio.create_task(shared.put("new", b"2", 60))
        await asyncio.sleep(0)
        assert later.done()
        assert not await shared.check()
    await until(lambda: not shared.is_unreachable)
    assert await shared.get("new", 60) == b"2"  # and not the late reply to the first question
    assert await shared.get("old", 60) == b"1"


async def test_a_restart_between_two_requests_goes_unnoticed(redis, shared):
    assert await shared.check()
    redis.kill()
    await asyncio.to_thread(redis.start)
    assert await shared.increment("counted", 60) == 1


async def test_a_full_redis_is_away_and_the_log_quotes_no_query(redis, shared):
    redis.say("config", "set", "maxmemory", "1")
    with capture_logs() as lines:
        await shared.put("key", b"private words", 60)
    assert "maxmemory" in lines[0]["cause"]
    assert "private" not in lines[0]["cause"]
    assert not await shared.check()
    redis.say("config", "set", "maxmemory", "0")
    await until(lambda: not shared.is_unreachable)
    assert await shared.get("key", 60) == b"private words"


@pytest.mark.parametrize(("password", "works"), [("right", True), ("s3cret", False)])
async def test_passwords(tmp_path, password, works):
    with RedisServer(tmp_path, "--requirepass", "right") as redis, capture_logs() as lines:
        async with aclosing(SharedState(redis.url.replace("//", f"//:{password}@"), "t")) as shared:
            assert await shared.check() is works
    assert ["password" in line["cause"] for line in lines] == [True] * (not works)
    assert password not in str(lines)
