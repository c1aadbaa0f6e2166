"""A database sends a reply twice, and no statement may get the rows or the error of another."""

import asyncio
import contextlib

import pytest

from targets.faults import ConnectionLost, Refused
from targets.libraries.sql import SqlLibrary
from targets.sql import addresses
from targets.transport.duplicate_replies import OutOfStep
from tests.fixtures.brokers import dispatching
from tests.peers.databases import sql
from tests.simulators.faulty_proxy import DOUBLINGS, FaultyProxy
from tests.targets.sql.library import KEYS, ids

pytestmark = pytest.mark.parametrize("doubling", DOUBLINGS)
GIVES_UP = "SELECT title FROM books WHERE 'aaaaaaaaaaaaab' REGEXP '(*LIMIT_MATCH=9)^(a+)+$'"


@contextlib.asynccontextmanager
async def proxied(database):
    proxy = FaultyProxy(f"127.0.0.1:{database.port}")
    async with proxy.running() as address:
        yield proxy, addresses.parse(database.url).set(port=int(address.split(":")[1]))


@contextlib.asynccontextmanager
async def session_with(database):
    async with proxied(database) as (proxy, url):
        session = await addresses.engine_for(url)().connect(url, url.password, 30)
        try:
            yield proxy, session
        finally:
            await session.close()


@pytest.mark.parametrize("engine", ["postgresql", "mariadb"])
@pytest.mark.parametrize("piece", range(3))
async def test_rows_belong_to_their_statement(catalogue, doubling, piece):
    async with session_with(catalogue) as (proxy, session):
        proxy.script = [None] * piece + [doubling]
        with contextlib.suppress(ConnectionLost):
            for number in range(6):
                assert await session.run(f"SELECT {number}", []) == [(number,)]
                await asyncio.sleep(0.01)
    assert proxy.done[doubling] == 1


@pytest.mark.parametrize("failing", ["SELECT nothing", "not SQL", GIVES_UP])
async def test_errors_and_warnings_belong_to_their_statement(catalogues, doubling, failing):
    async def fail_and_go_on():
        with pytest.raises(Refused):
            await session.run(failing, [])
        assert await session.run("SELECT min(id) FROM books", []) == [(1,)]

    async with session_with(catalogues("mariadb")) as (proxy, session):
        await fail_and_go_on()
        proxy.script = [doubling]
        with pytest.raises(OutOfStep):
            await fail_and_go_on()


@pytest.mark.parametrize("piece", range(8))  # from the greeting to the records
async def test_every_reader_of_a_mariadb_gets_their_own_answer(
    catalogues, tmp_path, doubling, piece
):
    catalogue = catalogues("mariadb")
    async with proxied(catalogue) as (proxy, url):
        proxy.script = [None] * piece + [doubling]
        address = url.render_as_string(hide_password=False)
        async with dispatching(tmp_path, sql(catalogue, **KEYS, address=address)) as dispatcher:
            for query, right in [("clowns", [1]), ("nowhere", []), ("clowns", [1])]:
                assert await ids(dispatcher, query) == right
    assert proxy.done[doubling] == 1


@pytest.mark.parametrize("piece", range(5))
async def test_a_login_from_a_mariadb_table(catalogues, doubling, piece):
    async with proxied(catalogues("mariadb")) as (proxy, url):
        settings = SqlLibrary.Settings(
            module="sql",
            address=url._replace(password=None).render_as_string(),
            password=url.password,
            query="SELECT 'anna' AS login, 'secret' AS password",
            passwords="plain",
        )
        proxy.script = [None] * piece + [doubling]
        assert (await SqlLibrary(settings).authenticate("anna", "secret")).login == "anna"
    assert proxy.done[doubling] == 1
