"""Fields of the admin's own, from their declaration to every front end."""

import contextlib
import json
import sqlite3

import aiohttp
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer
from lxml import etree

from broker import daemon
from broker.configuration import load
from broker.settings.files import ConfigError
from tests.fixtures.brokers import configure, dispatching, elektra, result, search, serving
from tests.fixtures.indexes import fill, local
from tests.fixtures.samples import marc
from tests.fixtures.web_pages import reader_at
from tests.simulators.slnp_server import SlnpServer

DECLARED = {
    "dewey": {"label": {"en": "Dewey <number>", "de": "DDC"}, "facet": True},
    "lccn": {},
    "publisher": {"facet": True},
}
MAPPING = {"marc21": {"dewey": "each 082 $a"}}
FAUST = ("020   $a9783150000014", "245 10$aFaust", "260   $bReclam,$c1986")
FIRST = marc("001 1", "010   $a   85-12345 ", *FAUST, "082 04$a830$a<b>832")
FIRST += marc("001 2", "082 04$a780", "245 10$aFaust for piano", "260   $bPeters")
SECOND = marc("001 3", *FAUST, "082 04$a830$a833")
OF_FAUST = {"dewey": ["830", "<b>832", "833"], "lccn": ["85012345"], "publisher": ["Reclam"]}


def configured(directory, metadata=DECLARED, mapping=MAPPING):
    targets = [local(f"top@{name}", name, mapping=mapping) for name in "AB"]
    return configure(directory, *targets, metadata=metadata)


@pytest.fixture
def directory(tmp_path):
    for target, data in zip(load(configured(tmp_path)).targets, (FIRST, SECOND), strict=True):
        fill(target, data)
    return tmp_path


@contextlib.asynccontextmanager
async def client_at(broker):
    async with aiohttp.ClientSession(f"http://{broker.http}") as session:

        async def get(path, **parameters):
            async with session.get(path, params=parameters) as reply:
                body = await reply.read()
            return etree.fromstring(body) if path == "/search.pz2" else json.loads(body)

        yield get


async def test_json_has_the_values_of_all_merged_records_and_their_facets(directory):
    async with daemon.running(load(directory)) as broker, client_at(broker) as get:
        found = await get("/api/search", query="faust")
        assert found["results"][0]["fields"] == OF_FAUST
        assert found["results"][1]["fields"] == {"dewey": ["780"], "publisher": ["Peters"]}
        assert {"value": "830", "count": 1} in found["facets"]["dewey"]
        assert "lccn" not in found["facets"]
        for condition in ("dewey:780", "publisher:PETERS"):
            narrowed = await get("/api/search", query="faust", filter=condition, facets="dewey")
            assert narrowed["facets"] == {"dewey": [{"value": "780", "count": 1}]}
        refused = await get("/api/search", query="faust", filter="lccn:85012345")
        assert "target, dewey, publisher" in refused["error"]["message"]
        record = await get(f"/api/records/{found['results'][0]['id']}")
        assert (record["own_fields"], record["fields"][0]["label"]) == (OF_FAUST, "LDR")
        schemas = (await get("/api/openapi.json"))["components"]["schemas"]
        assert list(schemas["OwnFields"]["properties"]) == list(DECLARED)
        assert "dewey" in schemas["Search"]["properties"]["facets"]["properties"]


async def test_pazpar2_shows_counts_and_limits_them(directory):
    async with daemon.running(load(directory)) as broker, client_at(broker) as get:
        session = (await get("/search.pz2", command="init")).findtext("session")

        def call(command, **parameters):
            return get("/search.pz2", command=command, session=session, **parameters)

        await call("search", query="faust", limit="dewey=830")
        while (await call("bytarget", block=1)).xpath("//state[.='Client_Working']"):
            pass
        [hit] = (await call("show")).findall("hit")
        assert hit.xpath("md-dewey/text()") == OF_FAUST["dewey"]
        assert hit.xpath("location[2]/md-dewey/text()") == ["830", "833"]
        terms = await call("termlist")
        assert terms.xpath("list[@name='dewey']/term/name/text()") == ["830", "833", "<b>832"]
        record = await call("record", id=hit.findtext("recid"))
        assert record.xpath("md-lccn/text()") == ["85012345"]


async def test_the_pages_have_a_facet_and_one_row_for_each(directory):
    async with daemon.running(load(directory)) as broker, reader_at(broker) as reader:
        page = await reader.get("/search", q="faust")
        assert {"Dewey <number>", "Publisher"} <= set(page.texts(".refine h3"))
        assert (await reader.get(page.link("780"))).titles == ["Faust for piano"]
        record = await reader.get(page.link("Faust"))
        assert "Dewey <number> 830 <b>832 833" in record.text(".facts > *")
        labels = record.texts(".facts dt")
        assert (labels.count("LCCN"), labels.count("Publisher")) == (1, 1)
        async with reader_at(broker, Accept_Language="de") as german:
            assert "DDC" in (await german.get(page.link("Faust"))).texts(".facts dt")


async def test_they_pass_through_a_mounted_broker(directory):
    async with daemon.running(load(directory)) as far:
        mount = {"path": "FAR", "protocol": "broker", "address": f"http://{far.http}"}
        declared = {"lccn": {"facet": True}}
        async with (
            serving(directory / "near", mount, metadata=declared) as near,
            client_at(near) as get,
        ):
            found = await get("/api/search", query="faust", filter="lccn:85012345")
    assert [each["fields"] for each in found["results"]] == [
        {"lccn": ["85012345"], "dewey": OF_FAUST["dewey"]}
    ]


async def test_a_reload_follows_the_declarations(directory):
    async with (
        daemon.running(load(configured(directory, {}, {}))) as broker,
        client_at(broker) as get,
    ):

        async def after_editing(metadata, mapping):
            configured(directory, metadata, mapping)
            problems = await broker.reloader.reload()
            found = await get("/api/search", query="piano")
            return [each.file.name for each in problems], found["results"][0]["fields"]

        assert await after_editing({}, MAPPING) == (["000.toml", "001.toml"], {})
        assert await after_editing({"dewey": {}}, MAPPING) == ([], {"dewey": ["780"]})
        broken = {"dewey": {"facett": True}}
        assert await after_editing(broken, MAPPING) == (["broker.toml"], {"dewey": ["780"]})
        assert await after_editing({}, {}) == ([], {})


def test_the_commands_show_them(directory):
    assert "780" in elektra("search", "piano", "--config", directory).stdout
    (directory / "first.mrc").write_bytes(FIRST)
    options = "--config", directory, "--database", "a", "--to", "text"
    assert "dewey: 780" in elektra("convert", directory / "first.mrc", *options).stdout


async def own_fields_from(directory, target, query="faust", **sections):
    async with dispatching(directory, target, metadata=DECLARED, **sections) as dispatcher:
        return (await result(dispatcher, search(query, 1))).found.records[0].metadata.own_fields


async def test_an_sql_target_fills_them(tmp_path):
    with contextlib.closing(sqlite3.connect(tmp_path / "books.db")) as database:
        database.executescript("CREATE TABLE records AS SELECT 'Faust' title, '830; 832' ddc")
    record = {"title": "title", "dewey": {"column": "ddc", "separator": ";"}}
    target = {"path": "T", "protocol": "sql", "address": "sqlite:///books.db", "record": record}
    assert await own_fields_from(tmp_path, target) == {"dewey": ["830", "832"]}


async def test_an_slnp_target_fills_them(tmp_path):
    async with SlnpServer(titles={"1": {"0331": "Faust", "0700": "830"}}).running() as server:
        target = server.target(record={"dewey": "0700"})
        assert await own_fields_from(tmp_path, target) == {"dewey": ["830"]}


async def test_an_http_target_fills_them(tmp_path):
    async def hits(request):
        return web.json_response({"total": 1, "hits": [{"title": "Faust", "ddc": ["830", "832"]}]})

    site = web.Application()
    site.router.add_get("/", hits)
    async with TestServer(site) as server:
        target = {"path": "T", "protocol": "http", "address": str(server.make_url("/"))}
        target["results"] = {"format": "json", "records": "hits", "total": "total"}
        target["record"] = {"title": "title", "dewey": "ddc"}
        assert await own_fields_from(tmp_path, target) == {"dewey": ["830", "832"]}


async def test_the_archive_fills_them(tmp_path):
    fields = [{"name": "title", "dc": "title", "required": True}, {"name": "ddc", "dc": "dewey"}]
    archive = {"levels": [{"name": "paper", "fields": fields, "unique": [["title"]]}]}
    target = {"path": "T", "protocol": "archive", "address": "archive"}
    configure(tmp_path, target, metadata=DECLARED, archive=archive)
    (tmp_path / "papers.csv").write_text("title,ddc\nFaust,830\n")
    imported = elektra("archive", "import", tmp_path / "papers.csv", "--config", tmp_path)
    assert imported.returncode == 0, imported.stderr
    assert await own_fields_from(tmp_path, target, archive=archive) == {"dewey": ["830"]}


@pytest.mark.parametrize(
    ("metadata", "keys", "key", "cause"),
    [
        ({}, {"mapping": MAPPING}, "mapping", "needs [metadata.dewey] in broker.toml"),
        ({"dewey2": {}}, {"mapping": MAPPING}, "mapping", "did you mean 'dewey2'?"),
        (
            {},
            {"protocol": "slnp", "address": "h:1", "record": {"x": "1"}},
            "record.x",
            "[metadata.x]",
        ),
        ({"Dewey No": {}}, {}, "metadata.Dewey No", "small letters"),
        ({"year": {"facet": True}}, {}, "metadata", "built-in facet 'year'"),
        ({"dewey": {"facets": True}}, {"mapping": MAPPING}, "metadata.dewey.facets", "'facet'?"),
    ],
)
def test_a_mistake_is_reported_once_with_its_cause(tmp_path, metadata, keys, key, cause):
    with pytest.raises(ConfigError) as refusal:
        load(configure(tmp_path, local() | keys, metadata=metadata))
    [problem] = refusal.value.problems
    assert problem.key == key
    assert cause in problem.cause


def test_targets_are_not_blamed_when_the_declarations_cannot_be_read(tmp_path):
    (configured(tmp_path) / "broker.toml").write_text("[metadata.dewey]\nfacet = True\n")
    with pytest.raises(ConfigError) as refusal:
        load(tmp_path)
    assert [problem.file.name for problem in refusal.value.problems] == ["broker.toml"]
