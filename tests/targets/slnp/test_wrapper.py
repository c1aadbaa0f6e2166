import asyncio
import contextlib

import pytest

from broker.configuration import load
from broker.search.core.requests import Part, Present, Search
from broker.settings.files import ConfigError
from querylang import ccl
from targets.contract import Format, Window
from targets.slnp import CommandRefused, SessionSettings, SlnpSession
from tests.fixtures.brokers import configure, dispatching, result, serving
from tests.fixtures.gateways import call, texts
from tests.simulators.slnp_server import SlnpError, SlnpServer


@contextlib.asynccontextmanager
async def connected(directory, server, **keys):
    async with server.running(), dispatching(directory, server.target(**keys)) as dispatcher:
        yield dispatcher


def search(dispatcher, query, wanted=Format.DUBLINCORE, count=9):
    return result(dispatcher, Search(query=ccl.parse(query), window=Window(1, count, wanted)))


def keys_of(answer):
    assert answer.error is None
    return "".join(record.metadata.record_id for record in answer.found.records)


def refusing(line):
    def handler(parameters):
        raise SlnpError(line)

    return handler


@pytest.mark.parametrize("groups", [False, True])
async def test_every_format_through_the_gateway(tmp_path, groups):
    async with (
        SlnpServer(groups=groups, greets=not groups).running() as server,
        serving(tmp_path, server.target()) as gateway,
    ):

        def combined(query, wanted):
            return call(gateway, "CombinedSearch", Query=query, Hits=9, Format=wanted)

        dc = await combined("au=böll", "DUBLINCORE")
        assert texts(dc, "title") == ["Ansichten eines Clowns : Roman", "Werke"]
        assert texts(dc, "creator") == ["Böll, Heinrich", "Heine, Heinrich", "Böll, Eva"]
        sisis = await combined("ti=reisebilder", "SISIS")
        assert texts(sisis, "sisisfield") == ["CatKey", "0331", "0089", "0100.001"]
        assert texts(sisis, "sisisdata")[1] == "Reisebilder: <Harz> & mehr"
        copies = await combined("clowns", "HOLDINGS")
        assert texts(copies, "shelfmark") == ["GER 1", "GER 1a", "LS 7"]
        assert texts(copies, "availability") == ["available", "on loan", "reference"]
        assert len(texts(await combined("gedichte", "HOLDINGS"), "itemid")) == 200
        assert "on loan" in texts(await combined("clowns", "DESCRIPTION"), "docstatus")
        related = (await combined("werke OR gedichte", "HIERARCHY")).iter("related")
        assert [[part.text for part in each] for each in related] == [
            ["volume", "3", "1. Gedichte"],
            ["volume", "4", "2. Reisebilder: <Harz> & mehr"],
            ["parent", "2", "Werke"],
        ]


async def test_operators(tmp_path):
    expected = {
        "au=heine NOT ti=werke": ("34", 0),
        "ti=clown? OR (au=heine AND au=eva)": ("12", 0),
        "ti=eines clowns": ("1", 0),
        "isbn=978-3-423-00400-8": ("1", 0),
        "ti=nothing": ("", 0),
        "ti=?werke": ("2", 1),
        'ti="werke?"': ("2", 1),
    }
    async with connected(tmp_path, SlnpServer(), page_size=1) as dispatcher:
        answers = {query: await search(dispatcher, query) for query in expected}
    assert {query: (keys_of(a), a.status) for query, a in answers.items()} == expected


@pytest.mark.parametrize(
    ("greets", "keys"), [(True, {"greeting": True}), (False, {"charset": "latin1"})]
)
async def test_charsets(tmp_path, greets, keys):
    async with connected(tmp_path, SlnpServer(greets, charset="ISO8859-1"), **keys) as dispatcher:
        record = (await search(dispatcher, "au=böll")).found.records[0]
        assert record.metadata.first("creator") == "Böll, Heinrich"
        assert (await search(dispatcher, "мир")).status == -1072


@pytest.mark.parametrize(("query", "status"), [("heine", 0), ("böll", -1)])
async def test_a_late_greeting_never_costs_hits_in_silence(tmp_path, query, status):
    async with connected(tmp_path, SlnpServer(charset="ISO8859-1"), greeting=False) as dispatcher:
        assert (await search(dispatcher, query)).status == status


async def test_the_opac_login_and_its_farewell(tmp_path):
    server = SlnpServer(user="broker")
    async with server.running():
        target = server.target(login="opac", user="broker", database="sisis")
        async with dispatching(tmp_path, target) as dispatcher:
            assert keys_of(await search(dispatcher, "werke")) == "2"
        async with asyncio.timeout(30):
            while len(server.requests) < 4:  # noqa: ASYNC110
                await asyncio.sleep(0.01)
    assert server.requests[0] == ("SLNPServerInit", {"Kennung": "broker", "Datenbank": "sisis"})
    assert server.requests[3] == ("SLNPServerExit", {})


async def test_the_circulation_login(tmp_path):
    server, keys = SlnpServer(user="broker", password="hush"), {"user": "broker", "branch": 3}
    async with connected(tmp_path, server, login="circulation", password="hush", **keys) as d:
        assert keys_of(await search(d, "werke")) == "2"
    assert {(p["LoginKennung"], p["ZweigStelle"]) for _, p in server.requests} == {("broker", "3")}
    async with connected(tmp_path, server, login="circulation", password="shush", **keys) as d:
        refused = await search(d, "werke")
    assert refused.status == -1011
    assert "shush" not in str(refused.error)


@pytest.mark.parametrize("mishap", ["replaced", "expired", "hung up"])
async def test_a_present_survives_the_loss_of_its_hit_list(tmp_path, mishap):
    server = SlnpServer()
    async with connected(tmp_path, server, connections=1) as dispatcher:
        first = await search(dispatcher, "au=heine", count=1)
        if mishap == "replaced":
            await search(dispatcher, "au=böll")
        elif mishap == "expired":
            for state in server.clients.values():
                state.clear()
        else:
            server.hang_up()
        part = Part("SLNP", first.found.set_id, Window(2, 2))
        assert keys_of(await result(dispatcher, Present(parts=(part,)))) == "34"


async def test_a_hit_list_that_is_empty_at_first(tmp_path):
    pages = iter([[], [{"CatKey": "2"}]])
    server = SlnpServer(handlers={"SLNPOpsHitListPresent": lambda given: next(pages)})
    async with connected(tmp_path, server) as dispatcher:
        assert keys_of(await search(dispatcher, "werke")) == "2"


async def test_another_dialect(tmp_path):
    handlers = {
        "Suche": lambda given: {"Anzahl": 1},
        "SLNPOpsHitListPresent": lambda given: [{"CatKey": "7", "Titel": "Faust"}],
    }
    keys = {
        "commands": {
            "search": {
                "name": "Suche",
                "parameters": {"Q": "{query}"},
                "reply": {"hits": "Anzahl"},
            },
            "copies": False,
        },
        "query": {"and": "UND", "wildcard": "*"},
        "fields": {"title": [331, "TI"]},
        "record": {"title": "Titel"},
    }
    async with connected(tmp_path, server := SlnpServer(handlers=handlers), **keys) as dispatcher:
        answer = await search(dispatcher, "a? AND b")
    assert server.requests[0] == ("Suche", {"Q": '(0331="a*" OR TI="a*") UND (0331="b" OR TI="b")'})
    assert answer.found.records[0].metadata.dc == {"title": ["Faust"]}
    assert Format.HOLDINGS not in answer.target.formats


@pytest.mark.parametrize(
    ("command", "handler", "words"),
    [
        ("SLNPOpsSearch", refusing("511 Datenbank gesperrt"), "511 Datenbank gesperrt"),
        ("SLNPOpsSearch", lambda given: {"Treffer": 3}, "has no usable NumberHits"),
        ("SLNPOpsSearch", refusing("Hello?"), "not SLNP"),
        ("SLNPOpsHitListPresent", refusing("520 Syntax"), "520 Syntax"),
    ],
)
async def test_a_failure_is_not_zero_hits(tmp_path, command, handler, words):
    async with connected(tmp_path, SlnpServer(handlers={command: handler})) as dispatcher:
        assert words in str((await search(dispatcher, "werke")).error)


async def test_refused_copies_cost_a_description_only_its_copies(tmp_path):
    server = SlnpServer(handlers={"SLNPBuchDatenRecherche": refusing("510 Kein Recht")})
    async with connected(tmp_path, server) as dispatcher:
        [record] = (await search(dispatcher, "werke", Format.DESCRIPTION)).found.records
        holdings = await search(dispatcher, "werke", Format.HOLDINGS)
    assert record.metadata.first("title") == "Werke"
    assert "Kein Recht" in str(record.metadata.warnings[0])
    assert "Kein Recht" in str(holdings.warnings[0])


async def test_a_session_carries_any_command():
    handlers = {"Check": lambda given: {"Ergebnis": given["Nummer"]}}
    async with SlnpServer(handlers=handlers).running() as server:
        with contextlib.closing(
            await SlnpSession.open(server.address, SessionSettings())
        ) as session:
            with pytest.raises(CommandRefused, match="520"):
                await session.ask("Unheard", {})
            assert (await session.ask("Check", {"Nummer": "J"})).get("Ergebnis") == "J"


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"user": "broker"}, "login: 'user' and a login"),
        ({"address": "127.0.0.1:9001/db"}, "address: expected host:port"),
        ({"charset": "utf-16"}, "charset: utf-16 does not include ASCII"),
        ({"commands": {"search": {"name": "a b"}}}, "commands.search.name: 'a b' cannot be"),
        ({"commands": {"search": {"parameters": {"Q": "{qery}"}}}}, "did you mean 'query'"),
        ({"commands": {"copies": {"reply": {"shelfmark": "S"}}}}, "did you mean 'shelf_mark'"),
        ({"commands": {"search": False}}, "commands.search: expected a table"),
    ],
)
def test_bad_keys(tmp_path, keys, expected):
    with pytest.raises(ConfigError, match=expected):
        load(configure(tmp_path, SlnpServer(address="127.0.0.1").target(**keys)))
