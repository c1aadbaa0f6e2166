import asyncio
import signal
import sys
from types import SimpleNamespace

import pytest

from formats.protocols.z3950 import codec
from tests.fixtures.brokers import configure, serving, until, write_table, z3950
from tests.fixtures.gateways import call, texts
from tests.peers.yaz import free_port, listening
from tests.simulators.quirky_z3950 import QuirkyServer


@pytest.fixture
async def setting(tmp_path):
    server = QuirkyServer()
    async with (
        server.running() as address,
        serving(tmp_path, z3950("top@A", address), z3950("top@B", address)) as broker,
    ):

        async def edit(number, table):
            file = tmp_path / "targets" / f"{number:03}.toml"
            write_table(file, table) if table else file.unlink()
            return [(p.file.name, p.key) for p in await broker.reloader.reload()]

        yield SimpleNamespace(server=server, address=address, broker=broker, edit=edit)


async def names(broker):
    return texts(await call(broker, "DatabaseInfo"), "dbname")


async def test_targets_are_changed_added_and_removed_and_the_others_keep_connections(setting):
    await call(setting.broker, "Search", Query="a")
    assert await setting.edit(0, z3950("top@A", setting.address, name="New")) == []
    assert await setting.edit(2, z3950("other@C", setting.address)) == []
    assert await names(setting.broker) == ["New", "B", "C"]
    await until(lambda: setting.server.open_connections == 1)
    await call(setting.broker, "Search", Query="a", Database="B")
    assert len(setting.server.received("initRequest")) == 2
    assert await setting.edit(0, None) == []
    assert await names(setting.broker) == ["B", "C"]


async def test_a_broken_edit_keeps_its_old_definition_and_holds_up_no_other(setting):
    assert await setting.edit(0, z3950("top@A", "h", timout=1)) == [("000.toml", "timout")]
    await setting.edit(1, z3950("top@B", setting.address, name="New"))
    assert await names(setting.broker) == ["A", "New"]
    assert texts(await call(setting.broker, "Search", Query="a"), "status") == ["0", "0"]


async def test_a_path_that_is_taken_changes_nothing(setting):
    assert await setting.edit(2, z3950("top@A", "h", name="Twin")) == [("002.toml", "path")]
    assert await names(setting.broker) == ["A", "B"]


async def test_a_result_set_outlives_its_targets_definition_but_not_its_access(setting):
    found = await call(setting.broker, "Search", Query="a", Database="A")
    page = {
        "Resultid": f"A-{found.findtext('.//queryid')}:2",
        "Quantity": 1,
        "Format": "DUBLINCORE",
    }
    await setting.edit(0, z3950("top@A", setting.address, timeout=20))
    assert texts(await call(setting.broker, "Present", **page), "title") == ["a 2"]
    await setting.edit(0, z3950("top@A", setting.address, access={"collections": ["paid"]}))
    assert texts(await call(setting.broker, "Present", **page), "status") == ["-236"]


async def test_a_running_search_finishes_at_a_removed_target(setting):
    server = setting.server
    server.overrides = {"searchRequest": None}
    running = asyncio.create_task(call(setting.broker, "Search", Query="a", Database="A"))
    await until(lambda: server.received("searchRequest"))
    await setting.edit(0, None)
    found = {"hits": 7, "returned": 0, "nextPosition": 1, "succeeded": True}
    server.writers[0].write(codec.encode(("searchResponse", found)))
    assert texts(await running, "hits") == ["7"]
    await until(lambda: server.open_connections == 0)


async def test_a_changed_stylesheet_is_a_changed_target(setting, tmp_path):
    stylesheet = """<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">
        <xsl:template match="/"><dc><title>{}</title></dc></xsl:template></xsl:stylesheet>"""
    for title in ("One", "Two"):
        (tmp_path / "a.xsl").write_text(stylesheet.format(title))
        await setting.edit(0, z3950("top@A", setting.address, xslt="a.xsl"))
        asked = {"Query": "a", "Database": "A", "Hits": 1, "Format": "DUBLINCORE"}
        assert texts(await call(setting.broker, "CombinedSearch", **asked), "title") == [title]


async def test_the_daemon_follows_edits_and_sighup_and_logs_a_broken_one(tmp_path):
    directory, port, log = tmp_path / "config", free_port(), tmp_path / "log"
    configure(directory, z3950("A", "h"), http={"listen": port})
    # What a link leads to is not watched, so only SIGHUP can bring a change there in.
    write_table(tmp_path / "linked.toml", z3950("L", "h"))
    (directory / "targets" / "linked.toml").symlink_to(tmp_path / "linked.toml")
    broker = SimpleNamespace(http=f"127.0.0.1:{port}")

    async def becomes(expected, touch):
        async with asyncio.timeout(60):
            while await names(broker) != expected:
                touch()
                await asyncio.sleep(0.7)

    command = [sys.executable, "-m", "broker", "serve", "--config", directory]
    with log.open("w") as errors, listening(command, port, stderr=errors) as daemon:
        file = directory / "targets" / "000.toml"
        await becomes(["New", "L"], lambda: write_table(file, z3950("A", "h", name="New")))
        write_table(tmp_path / "linked.toml", z3950("L", "h", name="Far"))
        await becomes(["New", "Far"], lambda: daemon.send_signal(signal.SIGHUP))
        file.write_text("path = ")
        await until(lambda: "not valid TOML" in log.read_text())
        assert await names(broker) == ["New", "Far"]


async def test_a_missing_directory_of_targets_changes_nothing(setting, tmp_path):
    (tmp_path / "targets").rename(tmp_path / "former")
    assert [p.file.name for p in await setting.broker.reloader.reload()] == ["targets"]
    assert await names(setting.broker) == ["A", "B"]
