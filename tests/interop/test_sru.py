"""Real SRU clients through the broker to Zebra, and the SRU wrapper against real servers."""

import asyncio
import html
import json
import re
import subprocess
import unicodedata

import aiohttp
import pytest

from broker.search.core.requests import Scan, Search
from formats.protocols.sru.reading import read_response
from querylang import ccl
from querylang.fields import TITLE
from querylang.tree import Term
from targets.contract import Format, Window
from tests.fixtures.brokers import dispatching, result, results, serving, z3950
from tests.peers.sru import sru
from tests.peers.yaz import free_port, program, zoomsh

QUERIES = [
    "dc.title=jazz",
    'dc.title="big band" and dc.subject=jazz',
    "dc.creator=ellington or dc.creator=basie not dc.title=live",
    'dc.title all "jazz piano"',
    "dc.title=improvis*",
    "dc.title=jazz prox/unit=word/distance<=3/unordered dc.title=piano",
    "dc.title=blues and (jazz or and)",
    'title="blue" and dc.author="Davis"',  # as Koha builds it
]


@pytest.fixture
async def urls(tmp_path, sru_zebra):
    """Of Zebra itself, and of the broker in front of its Z39.50 side."""
    targets = z3950("top@JAZZ", f"{sru_zebra}/jazz"), z3950("top@DOWN", f"127.0.0.1:{free_port()}")
    async with serving(tmp_path, *targets) as listening:
        yield f"http://{sru_zebra}/jazz", f"http://{listening.http}/sru/top@JAZZ"


async def run(*command, text=""):
    options = {"input": text, "capture_output": True, "encoding": "utf-8", "timeout": 60}
    return (await asyncio.to_thread(subprocess.run, command, **options)).stdout


def essence(output):
    """Hits, scan terms and records' contents, without addresses, times and layout."""
    kept = re.findall(
        r"(?m)\d+ hits|hits: \d+|error.*|<(?:sub|control)field.*|^\w+:? \d+\b", output
    )
    return [unicodedata.normalize("NFC", html.unescape(line)) for line in kept]


@pytest.mark.parametrize(
    ("method", "version"), [("get", "1.1"), ("post", "1.2"), ("get", "2.0"), ("soap", "1.2")]
)
async def test_zoomsh_gets_what_it_gets_directly(urls, method, version):
    options = f"set sru {method}", f"set sru_version {version}", "set schema marcxml"
    commands = [
        *(command for query in QUERIES for command in (f"search cql:{query}", "show 0 1")),
        *("search @attr 1=4 jazz", "show 95 12", "set number 4", "set position 2"),
        *("scan cql:dc.title=jazz", "scan @attr 1=1003 davis"),
    ]
    direct, brokered = [
        essence(await asyncio.to_thread(zoomsh, *options, f"connect {url}", *commands))
        for url in urls
    ]
    assert {"416 hits", "jazz 416"} <= set(direct)
    assert not any(line.startswith(("error", "0 hits")) for line in direct)
    assert brokered == direct


async def test_refusals_have_the_numbers_that_zebra_gives(urls):
    queries = (
        "shop.colour=red",
        "dc.colour=red",
        "dc.title cql.encloses a",
        "dc.title =/odd a",
        "a and",
    )
    async with aiohttp.ClientSession() as session:

        async def codes(url, query):
            async with session.get(url, params={"query": query}) as reply:
                return [each.code for each in read_response(await reply.read()).diagnostics]

        direct, brokered = [[await codes(url, query) for query in queries] for url in urls]
    assert brokered == direct == [[15], [16], [19], [20], [10]]


async def test_yaz_client_gets_what_it_gets_directly(urls):
    script = "sru get 1.2\nopen {}\nquerytype cql\nschema marcxml\nfind dc.title=jazz\nshow 410+7\n"
    script += "scan dc.title=jazz\nexplain\n"
    direct, brokered = [await run(program("yaz-client"), text=script.format(url)) for url in urls]
    assert {"hits: 416", "jazz: 416"} <= set(essence(direct))
    assert essence(brokered) == essence(direct)
    assert '<name set="dc">title</name>' in brokered


async def test_catmandu_pages_through_the_same_records(urls):
    options = "--query", "dc.title=piano", "--recordSchema", "marcxml", "--parser", "marcxml"
    direct, brokered = [
        json.loads(await run(program("catmandu"), "convert", "SRU", "--base", url, *options))
        for url in urls
    ]
    assert len(direct) > 20
    for ours, theirs in zip(brokered, direct, strict=True):  # the leader comes first
        assert str(ours["record"][1:]) == unicodedata.normalize("NFC", str(theirs["record"][1:]))


async def test_zoom_keeps_partial_results(urls):
    both = urls[1].removesuffix("@JAZZ")
    said = await asyncio.to_thread(zoomsh, f"connect {both}", "search cql:title=jazz", "show 0 1")
    assert "416 hits" in said
    assert "<leader>" in said


@pytest.mark.parametrize(
    "keys",
    [
        {"version": "1.1", "record_packing": "string"},
        {"version": "1.2", "method": "post", "record_schema": ["mods", "marcxml"]},
        {"version": "2.0", "record_packing": "string", "page_size": 7},
    ],
    ids=lambda keys: keys["version"],
)
async def test_the_wrapper_gets_by_sru_what_z3950_gives(tmp_path, sru_zebra, keys):
    targets = sru("S", f"http://{sru_zebra}/jazz", **keys), z3950("Z", f"{sru_zebra}/jazz")
    async with dispatching(tmp_path, *targets) as dispatcher:
        for text in ("ti=jazz", 'ti="big band" NOT au=basie', "improvis?", "ti=jazz %3 piano"):
            search = Search(query=ccl.parse(text), window=Window(2, 20, Format.USMARC))
            one, other = [each.found for each in await results(dispatcher, search)]
            assert one.hits == other.hits > 1
            assert [r.metadata.dc for r in one.records] == [r.metadata.dc for r in other.records]
        scan = Scan(start=Term("jazz", TITLE), count=5, position=3)
        one, other = [each.scan for each in await results(dispatcher, scan)]
        assert one == other
        refused = await result(dispatcher, Search(query=ccl.parse("isbn=1"), databases=("S",)))
        assert "SRU 16: unsupported index" in str(refused.error)


async def test_yaz_reads_each_quoted_term_as_one(tmp_path, sru_zebra):
    """Were a term to break out, its `or jazz` would bring hits, or a syntax error."""
    async with dispatching(tmp_path, sru("S", f"http://{sru_zebra}/jazz")) as dispatcher:
        for text in ('qq" or "jazz', 'qq\\" or jazz or "', "qq) or (jazz", "qq\\", "qq&query=jazz"):
            outcome = await result(dispatcher, Search(query=Term(text, TITLE)))
            assert (outcome.status, outcome.found.hits) == (0, 0), text


async def test_the_wrapper_pages_through_ztest(tmp_path, ztest):
    async with dispatching(
        tmp_path, sru("T", f"http://{ztest}/Default", page_size=5)
    ) as dispatcher:
        outcome = await result(dispatcher, Search(query=Term("12"), window=Window(1, 20)))
    assert len(outcome.found.records) == min(outcome.found.hits, 20) > 5
    assert outcome.found.records[0].metadata.first("title") == "How to program a computer"
