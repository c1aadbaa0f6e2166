import pytest

from broker.configuration import load
from broker.search.core.requests import Part, Present, Search
from broker.settings.files import ConfigError
from querylang import ccl
from targets.contract import Window
from tests.fixtures.brokers import configure, dispatching, result, serving
from tests.fixtures.gateways import call, texts
from tests.peers.yaz import free_port
from tests.simulators.harvest_broker import HarvestBroker


@pytest.fixture
async def broker():
    async with HarvestBroker().running() as running:
        yield running


def search(dispatcher, query, count=5, **options):
    return result(dispatcher, Search(query=ccl.parse(query), window=Window(1, count), **options))


async def test_dublin_core_and_soif_through_the_gateway(broker, tmp_path):
    async with serving(tmp_path, broker.target()) as gateway:
        dc, soif = [
            await call(gateway, "CombinedSearch", Query="au=müller", Hits=5, Format=wanted)
            for wanted in ("DUBLINCORE", "SOIF")
        ]
    assert {element.tag: element.text for element in dc.find(".//dc")} == {
        "title": "Graph theory",
        "creator": "Müller, Eva",
        "description": "Two lines, 130 - object end",
        "date": "2001",
        "identifier": "http://example.org/tr/17.html",
    }
    assert texts(soif, "soifattributevalue")[:2] == ["Graph theory", "Müller, Eva"]


async def test_operators_and_what_is_weakened(broker, tmp_path):
    expected = {
        "ti=theory": (2, 0),
        "ti=theory NOT au=meyer": (1, 0),
        "ti=graph theory OR (groups AND udo)": (2, 0),
        "nothing": (0, 0),
        "ti=theor?": (0, 1),
        'ti="groups #"': (1, 1),
    }
    async with dispatching(tmp_path, broker.target()) as dispatcher:
        answers = {query: await search(dispatcher, query) for query in expected}
        assert (await search(dispatcher, "война")).status == -1072
    assert {query: (a.found.hits, a.status) for query, a in answers.items()} == expected


async def test_a_wildcard_enables_truncation(broker, tmp_path):
    async with dispatching(tmp_path, broker.target(wildcard=".*")) as dispatcher:
        assert (await search(dispatcher, "ti=theor?", strict=True)).found.hits == 2


async def test_the_total_is_a_lower_bound_until_the_end_is_seen(broker, tmp_path):
    async with dispatching(tmp_path, broker.target(page_size=10)) as dispatcher:
        found = (await search(dispatcher, "note")).found
        assert (found.hits, found.exact) == (11, False)
        for start, requests, total in [
            (6, 1, (11, False)),
            (11, 2, (21, False)),
            (26, 3, (30, True)),
        ]:
            part = Part("HARVEST", found.set_id, Window(start, 5))
            page = (await result(dispatcher, Present(parts=(part,)))).found
            titles = [record.metadata.first("title") for record in page.records]
            assert titles == [f"Note {n}" for n in range(start, start + 5)]
            assert (len(broker.requests), (page.hits, page.exact)) == (requests, total)


async def test_the_limit_on_hits_is_told(broker, tmp_path):
    async with dispatching(tmp_path, broker.target(max_hits=8)) as dispatcher:
        answer = await search(dispatcher, "note", count=20)
    assert len(answer.found.records) == 8
    assert list(map(str, answer.warnings)) == ["The target gives only its first 8 hits."]


@pytest.mark.parametrize(
    ("quirk", "status", "words"),
    [
        ({"reply": b"103 - ERROR: index is gone\n"}, -108, "index is gone"),
        ({"reply": b"120 - http://example.org/\n127 - title 99\nGra"}, -1, "middle of a record"),
        ({"reply": b""}, -2, "hung up without an answer"),
        ({"reply": b"\r\n"}, -2, "hung up without an answer"),
        ({"greeting": b"000 - HELLO gatherer\n"}, -1, "not that of a Harvest Broker"),
    ],
)
async def test_a_failure_is_not_zero_hits(tmp_path, quirk, status, words):
    async with (
        HarvestBroker(**quirk).running() as broker,
        dispatching(tmp_path, broker.target()) as dispatcher,
    ):
        answer = await search(dispatcher, "x")
    assert answer.status == status
    assert words in str(answer.error)


async def test_a_broker_that_is_known_to_be_silent_when_it_finds_nothing(broker, tmp_path):
    broker.reply = b""
    async with dispatching(tmp_path, broker.target(silence_is_no_hits=True)) as dispatcher:
        answer = await search(dispatcher, "x")
    assert (answer.status, answer.found.hits, answer.found.exact) == (0, 0, True)


async def test_a_later_answer_that_stops_short_is_not_the_end_of_the_list(broker, tmp_path):
    async with dispatching(tmp_path, broker.target(page_size=10)) as dispatcher:
        found = (await search(dispatcher, "note")).found
        broker.cut_off = 1
        part = Part("HARVEST", found.set_id, Window(11, 1))
        [record] = (await result(dispatcher, Present(parts=(part,)))).found.records
    assert record.metadata.first("title") == "Note 11"


async def test_a_replica_stands_in(broker, tmp_path):
    target = broker.target(address=[f"127.0.0.1:{free_port()}", broker.address])
    async with dispatching(tmp_path, target) as dispatcher:
        assert (await search(dispatcher, "theory")).found.hits == 2


@pytest.mark.parametrize(
    "keys", [{"address": "127.0.0.1/cgi-bin/nph-search"}, {"wildcard": "#"}, {"attributes": "a #b"}]
)
def test_bad_keys(tmp_path, keys):
    with pytest.raises(ConfigError) as raised:
        load(configure(tmp_path, HarvestBroker(address="127.0.0.1").target(**keys)))
    assert [problem.key for problem in raised.value.problems] == list(keys)
