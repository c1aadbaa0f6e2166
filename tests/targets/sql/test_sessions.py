"""Timeouts, cancellation, lost connections and logins, as the servers see them."""

import asyncio
import inspect
import shutil
import textwrap
import threading

import pytest

from broker.configuration import load
from targets.faults import ConnectionLost, Refused
from tests.fixtures.brokers import configure, dispatching
from tests.peers.certificates import Authority
from tests.peers.databases import PASSWORD, sql
from tests.peers.yaz import free_port
from tests.targets.sql.library import KEYS, fill, ids, search

servers = pytest.mark.parametrize("engine", ["postgresql", "mariadb"])
ENDLESS = {
    "sqlite": "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT i FROM n",
    "postgresql": "SELECT generate_series(1, 1000000000000) AS i",
    "mariadb": "SELECT seq AS i FROM seq_1_to_1000000000000",
}
CLIENTS = {
    "postgresql": "SELECT pid, state = 'active' FROM pg_stat_activity"
    " WHERE datname = current_database() AND application_name = 'elektra'",
    "mariadb": "SELECT id, command = 'Query' FROM information_schema.processlist"
    " WHERE db = database() AND id <> connection_id() AND time_ms > 0",
}


def endless(database, **keys):
    database.execute(f"CREATE VIEW records AS {ENDLESS[database.engine]}")
    return sql(database, record={"title": "i"}, timeout=600, **keys)


async def until(condition):
    for _ in range(1200):
        if condition():
            return
        await asyncio.sleep(0.025)
    pytest.fail("it never happened")


def is_working(database):
    if database.engine == "sqlite":
        return any("_connection_worker" in thread.name for thread in threading.enumerate())
    return any(active for _, active in database.execute(CLIENTS[database.engine]))


def drop_clients(database):
    kill = "KILL {}" if database.engine == "mariadb" else "SELECT pg_terminate_backend({}, 9000)"
    clients = database.execute(CLIENTS[database.engine])
    assert clients
    for client, _ in clients:
        try:
            database.execute(kill.format(client))
        except Exception as error:
            # The connection of our own previous statement may be listed while it is leaving.
            if "Unknown thread id" not in str(error):
                raise


async def opened(database, directory):
    """A connection's session, to run statements that the wrapper never would."""
    [target] = load(configure(directory, sql(database))).targets
    return (await target.wrapper.open(target.settings.address[0]))._session


async def test_the_statement_timeout(new_database, engine, tmp_path):
    target = endless(new_database(engine), statement_timeout=0.1)
    async with dispatching(tmp_path, target) as dispatcher:
        assert (await search(dispatcher, "ti=x")).status == -31


async def test_a_cancelled_request_stops_its_statement(new_database, engine, tmp_path):
    database = new_database(engine)
    async with dispatching(tmp_path, endless(database)) as dispatcher:
        request = asyncio.create_task(search(dispatcher, "ti=x"))
        await until(lambda: is_working(database))
        await asyncio.sleep(0.1)
        request.cancel()
        await until(lambda: not is_working(database))


@servers
async def test_a_connection_dropped_during_a_statement(new_database, engine, tmp_path):
    database = new_database(engine)
    async with dispatching(tmp_path, endless(database)) as dispatcher:
        request = asyncio.create_task(search(dispatcher, "ti=x"))
        running = "pg_stat_activity WHERE query" if engine == "postgresql" else None
        running = running or "information_schema.processlist WHERE info"
        await until(lambda: database.execute(f"SELECT 1 FROM {running} LIKE 'SELECT count(%'"))
        drop_clients(database)
        assert isinstance((await request).error, ConnectionLost)


@servers
async def test_a_dropped_idle_connection_is_replaced(library, catalogue):
    assert await ids(library, "clowns") == [1]
    drop_clients(catalogue)
    assert await ids(library, "clowns") == [1]


async def test_a_pooled_connection_holds_no_lock_and_no_snapshot(new_database, engine, tmp_path):
    database = fill(new_database(engine))
    patience = {"postgresql": "SET lock_timeout = 5000", "mariadb": "SET lock_wait_timeout = 5"}
    async with dispatching(tmp_path, sql(database, **KEYS, connections=1)) as dispatcher:
        assert await ids(dispatcher, "clowns") == [1]
        database.execute(
            patience.get(engine, "SELECT 1"),
            "ALTER TABLE books ADD note TEXT",
            "UPDATE books SET title = 'Clowns' WHERE id = 7",
        )
        assert await ids(dispatcher, "clowns") == [1, 7]


async def test_a_session_cannot_write(catalogue, tmp_path):
    session = await opened(catalogue, tmp_path)
    try:
        with pytest.raises(Refused, match=r"(?i)read.?only"):
            await session.run("DELETE FROM books WHERE id = 99", [])
    finally:
        await session.close()


async def test_a_wrong_column_is_named(catalogue, tmp_path):
    async with dispatching(tmp_path, sql(catalogue, table="books", record={"title": "titel"})) as d:
        error = (await search(d, "ti=titel")).error
    assert isinstance(error, Refused)
    assert "titel" in str(error)


@servers
async def test_logins(catalogue, tmp_path):
    bare = catalogue.url.replace(f":{PASSWORD}", "")
    targets = [
        sql(catalogue, "KEY", **KEYS) | {"address": bare, "password": PASSWORD},
        sql(catalogue, "WRONG") | {"address": catalogue.url.replace(PASSWORD, f"{PASSWORD}ж")},
        sql(catalogue, "DOWN")
        | {"address": catalogue.url.replace(f":{catalogue.port}/", f":{free_port()}/")},
    ]
    async with dispatching(tmp_path, *targets) as dispatcher:
        answers = [await search(dispatcher, "clowns", databases=(t["path"],)) for t in targets]
    assert [answer.status for answer in answers] == [0, -1011, -109]
    assert str(answers[2].error) == "The target cannot be reached: Connection refused"
    assert not any(PASSWORD in f"{a.error} {a.target.settings!r}" for a in answers)


@servers
async def test_tls_with_an_authority_beside_the_configuration(catalogue, engine, tmp_path):
    option = {"postgresql": "sslmode=verify-full&sslrootcert", "mariadb": "ssl_ca"}[engine]
    shutil.copy(catalogue.home / "authority.crt", tmp_path / "right.crt")
    targets = [
        sql(catalogue, path, **KEYS, address=f"{catalogue.url}?{option}={file}")
        for path, file in [("RIGHT", "right.crt"), ("WRONG", Authority(tmp_path).file.name)]
    ]
    async with dispatching(tmp_path, *targets) as dispatcher:
        assert await ids(dispatcher, "clowns", databases=("RIGHT",)) == [1]
        error = (await search(dispatcher, "clowns", databases=("WRONG",))).error
    assert str(error).startswith("No secure connection to the target: ")


@pytest.mark.parametrize(
    ("hook", "words"),
    [("as it is", "does not offer TLS"), ("renamed", "not safe"), ("passed by", "not safe")],
)
async def test_no_login_goes_to_a_mariadb_that_offers_no_tls(
    mariadb, tmp_path, monkeypatch, hook, words
):
    import aiomysql

    if hook != "as it is":
        source = textwrap.dedent(inspect.getsource(aiomysql.Connection._connect))
        names = dict(vars(aiomysql.connection))
        exec(source.replace("_request_authentication", "_log_in"), names)
        log_in = aiomysql.Connection._request_authentication
        monkeypatch.setattr(aiomysql.Connection, "_connect", names["_connect"])
        monkeypatch.setattr(aiomysql.Connection, "_log_in", log_in, raising=False)
    if hook == "renamed":
        monkeypatch.delattr(aiomysql.Connection, "_request_authentication")
    reader, writer = await asyncio.open_connection("127.0.0.1", mariadb.port)
    head = await reader.readexactly(4)
    greeting = bytearray(await reader.readexactly(head[0]))
    writer.close()
    greeting[greeting.index(0) + 15] &= ~0x08  # the flag for TLS, after version, id and salt
    received = []

    async def greet(reader, writer):
        """It says yes to everything."""
        writer.write(head + greeting)
        while packet := await reader.read(1000):
            received.append(packet)
            writer.write(bytes([7, 0, 0, packet[3] + 1, 0, 0, 0, 2, 0, 0, 0]))
        writer.close()

    async with await asyncio.start_server(greet, "127.0.0.1") as server:
        port, authority = server.sockets[0].getsockname()[1], mariadb.home / "authority.crt"
        address = f"mariadb://librarian:p@127.0.0.1:{port}/db?ssl_ca={authority}"
        async with dispatching(tmp_path, sql(mariadb, address=address)) as dispatcher:
            assert words in str((await search(dispatcher, "x")).error)
    if hook == "passed by":
        assert received[0][36:38] == b"\0\0"  # no user, and no proof of a password
    else:
        assert received == []


async def test_a_missing_file_is_not_created(tmp_path):
    target = {"path": "SQL", "protocol": "sql", "address": "sqlite:///missing.db"}
    async with dispatching(tmp_path, target) as dispatcher:
        failed = await search(dispatcher, "x")
    assert failed.status == -109
    assert str(failed.error) == "The database file cannot be opened: No such file or directory"
    assert not (tmp_path / "missing.db").exists()


async def test_a_pattern_that_mariadb_gives_up_on_is_no_miss(mariadb, tmp_path):
    session = await opened(mariadb, tmp_path)
    try:
        assert await session.run("SELECT 'x' + 1", []) == [(1,)]  # with a harmless warning
        with pytest.raises(Refused, match="limit"):
            await session.run("SELECT 'aaaaaaaaaaaaab' REGEXP '(*LIMIT_MATCH=9)^(a+)+$'", [])
    finally:
        await session.close()


async def test_what_asyncpg_will_not_send_costs_no_connection(postgresql, tmp_path):
    session = await opened(postgresql, tmp_path)
    try:
        with pytest.raises(Refused, match="argument"):
            await session.run("SELECT 1", [1])
    finally:
        await session.close()
