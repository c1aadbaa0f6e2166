"""A broker whose store has frozen or broken."""

import asyncio
import contextlib
import json
from dataclasses import replace

import aiohttp
import pytest
from structlog.testing import capture_logs

from broker.cli.demo.catalogues import write_catalogues
from broker.features.watch_lists import cache
from broker.settings.store import StoreSettings
from broker.store import Store, StoreFault, checkouts
from tests.fixtures.accounts import basic, opened
from tests.fixtures.brokers import serving
from tests.fixtures.web_pages import reader_at
from tests.peers.databases import sql

FOR_EVER = 3600  # a wait that the tests would not outlast
AWAY = "The store cannot be used at present. Try again later."


class Valve:
    """A proxy before PostgreSQL. While it is shut, the server looks as if it had got SIGSTOP."""

    def __init__(self, port):
        self.port, self.open = port, asyncio.Event()
        self.open.set()

    async def connect(self, reader, writer):
        answers, server = await asyncio.open_connection("127.0.0.1", self.port)
        await asyncio.gather(self._pass(reader, server), self._pass(answers, writer))

    async def _pass(self, reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError):
            while data := await reader.read(65536):
                await self.open.wait()
                writer.write(data)


@pytest.fixture
async def valve(postgresql):
    valve = Valve(postgresql.port)
    server = await asyncio.start_server(valve.connect, "127.0.0.1")
    port = server.sockets[0].getsockname()[1]
    url = postgresql.sibling().url.replace(f":{postgresql.port}/", f":{port}/")
    valve.store = {"url": url, "timeout": FOR_EVER}
    with contextlib.closing(server):
        async with asyncio.timeout(60):
            yield valve
        valve.open.set()


def removable(page):
    return page.body.count(b'action="/watch-list/remove"')


async def test_strangers_do_not_wait_for_a_frozen_store(tmp_path, valve, monkeypatch):
    write_catalogues(tmp_path)
    async with (
        serving(tmp_path, store=valve.store) as broker,
        reader_at(broker) as keeper,
        reader_at(broker) as returning,
        reader_at(broker) as new,
        aiohttp.ClientSession(f"http://{broker.http}") as program,
    ):
        await returning.get("/")
        await keeper.submit(await keeper.get("/search", q="kassandra"), "/watch-list/add")
        monkeypatch.setattr(checkouts, "STALL_TIMEOUT", FOR_EVER)
        monkeypatch.setattr(cache, "_STORE_TIMEOUT", FOR_EVER)
        valve.open.clear()
        async with asyncio.timeout(30):
            async with program.get("/api/search?query=kassandra") as reply:
                record = (await reply.json())["results"][0]["id"]
            for reader in (keeper, returning, new):
                for page in (
                    await reader.get("/search", q="kassandra"),
                    await reader.get(f"/record/{record}"),
                ):
                    assert b"Kassandra" in page.body
                    assert bool(removable(page)) is (reader is keeper)
            for path in (
                f"/api/records/{record}",
                "/sru?version=1.2&operation=searchRetrieve&query=kassandra",
                "/XMLGateway?Request=CombinedSearchRequest&Query=kassandra&Hits=1&Format=DUBLINCORE",
            ):
                async with program.get(path) as reply:
                    assert "Kassandra" in await reply.text()


async def test_a_list_that_another_broker_has_changed(tmp_path, valve, monkeypatch):
    write_catalogues(tmp_path)
    async with serving(tmp_path, store=valve.store) as broker, reader_at(broker) as reader:
        await reader.submit(await reader.get("/search", q="kassandra"), "/watch-list/add")
        cookies = {cookie.key: cookie.value for cookie in reader.session.cookie_jar}
    async with (
        serving(tmp_path, store=valve.store) as broker,
        aiohttp.ClientSession(f"http://{broker.http}", cookies=cookies) as browser,
    ):

        async def is_marked():
            async with asyncio.timeout(30), browser.get("/search?q=kassandra") as reply:
                text = await reply.text()
                assert "Kassandra" in text
                return 'action="/watch-list/remove"' in text

        monkeypatch.setattr(checkouts, "STALL_TIMEOUT", FOR_EVER)
        valve.open.clear()
        assert not await is_marked()
        monkeypatch.setattr(cache, "_STORE_TIMEOUT", FOR_EVER)
        assert not await is_marked()  # only the first page has waited a moment
        valve.open.set()
        async with asyncio.timeout(30):
            while not await is_marked():
                pass


async def test_those_who_need_it_are_told_soon_and_it_recovers(valve, monkeypatch):
    async def read():
        async with store.reading() as connection:
            return (await connection.exec_driver_sql("SELECT 1")).scalar()

    async def write():
        async with store.writing():
            pass

    async with contextlib.aclosing(Store(StoreSettings(**valve.store))) as store:
        await read()
        valve.open.clear()
        monkeypatch.setattr(checkouts, "STALL_TIMEOUT", 0.05)
        for fault in await asyncio.gather(write(), read(), return_exceptions=True):
            assert "PostgreSQL has stopped answering" in str(fault)

        monkeypatch.setattr(checkouts, "STALL_TIMEOUT", FOR_EVER)
        trial = asyncio.create_task(read())
        await asyncio.sleep(0)
        with pytest.raises(StoreFault):  # at once, since one tries for all
            await read()
        valve.open.set()
        assert await trial == 1
        assert await asyncio.gather(*(read() for _ in range(40))) == [1] * 40


async def test_only_the_log_says_what_is_wrong_with_the_store(tmp_path):
    write_catalogues(tmp_path)
    async with opened(tmp_path) as accounts:
        await accounts.groups.add("readers")
    async with (
        serving(tmp_path) as broker,
        aiohttp.ClientSession(f"http://{broker.http}", cookies={"elektra_visitor": "v"}) as client,
    ):
        with capture_logs() as lines:
            (tmp_path / "store.sqlite").write_bytes(b"no database" * 1000)
            for method, path, headers in (
                ("GET", "/watch-list", {}),
                ("GET", "/api/me", basic("anna")),
                ("POST", "/api/logout", {"Cookie": "elektra_session=s"}),
            ):
                async with client.request(method, path, headers=headers) as reply:
                    text = await reply.text()
                assert reply.status == 503
                assert "store.sqlite" not in text
                assert "database" not in text
            assert json.loads(text)["error"]["message"] == AWAY
    causes = {str(line["cause"]) for line in lines if line["event"] == "store failed"}
    assert f"The store cannot be used: {tmp_path}/store.sqlite: file is not a database" in causes


async def test_nor_do_callers_learn_of_other_databases(tmp_path, postgresql, mariadb):
    (tmp_path / "indexes").mkdir()
    (tmp_path / "indexes/city.sqlite").write_bytes(b"no database" * 1000)
    secrets = {"indexes/": {"path": "LOCAL", "protocol": "local", "address": "city"}}
    table = {"table": "secret_table", "key": "id"}
    for server in (postgresql, mariadb):
        for secret, address in {
            f"{server.engine}_db": replace(server, name=f"{server.engine}_db").url,
            f"{server.engine}_user": server.url.replace("elektra:", f"{server.engine}_user:"),
        }.items():
            secrets[secret] = sql(server, f"SQL{len(secrets)}", address=address, **table)
    secrets["secret_table"] = sql(postgresql, "TABLE", **table)
    with capture_logs() as lines:
        async with (
            serving(tmp_path, *secrets.values()) as broker,
            aiohttp.request("GET", f"http://{broker.http}/api/search?query=title=x") as reply,
        ):
            text = await reply.text()
    logged = str([str(line["cause"]) for line in lines if line["event"] == "target failed"])
    assert [secret for secret in secrets if secret in text] == []
    assert [secret for secret in secrets if secret not in logged] == []
