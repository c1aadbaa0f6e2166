"""The character set of terms and that of records are two matters, and each record has its own."""

from aiohttp import web

from tests.fixtures.brokers import dispatching, result, search, titles, z3950
from tests.fixtures.samples import marc
from tests.peers.sru import response, sru, titled
from tests.simulators.given_records import delivering
from tests.simulators.sites import site

MARC8 = "00000nam  2200000 a 4500"


async def test_each_record_of_one_reply_is_read_by_its_own_bytes(tmp_path):
    server = delivering(
        marc(b"245 00$aM\xe8uller", leader=MARC8),
        marc("245 00$aتاريخ الأدب", leader=MARC8),
        marc(b"245 00$aB\xe8oll"),
        marc("245 00$aGöthe"),
    )
    async with server.running() as at, dispatching(tmp_path, z3950("T", at)) as broker:
        found = await result(broker, search("a", 4))
    assert titles(found) == ["Müller", "تاريخ الأدب", "Böll", "Göthe"]


async def test_a_short_record_is_read_like_the_others_of_its_reply(tmp_path):
    texts = ["Ч.1", "Преступление и наказание"]
    server = delivering(*(marc(f"245 00$a{t}", leader=MARC8, charset="koi8-r") for t in texts))
    async with server.running() as at, dispatching(tmp_path, z3950("T", at)) as broker:
        assert titles(await result(broker, search("a", 2))) == texts
        assert titles(await result(broker, search("a", 2))) == texts  # from the cache
        assert titles(await result(broker, search("b", 1))) == texts[:1]  # by itself


async def test_terms_and_records_have_charsets_of_their_own(tmp_path):
    server = delivering(marc("245 00$aМы", charset="koi8-r"))
    keys = {"query_charset": "windows-1250", "charset": "koi8-r"}
    async with server.running() as at, dispatching(tmp_path, z3950("T", at, **keys)) as broker:
        found = await result(broker, search("Čapek", 1))
    assert repr(b"\xc8apek") in repr(server.received("searchRequest"))
    assert titles(found) == ["Мы"]


async def test_sru_terms_go_out_in_the_query_charset_or_are_refused(tmp_path):
    asked = []

    def answer(request):
        asked.append(request.raw_path)
        return web.Response(text=response(1, [titled("Мы")]), content_type="text/xml")

    async with (
        site(answer) as server,
        dispatching(tmp_path, sru("T", server.url, query_charset="windows-1250")) as broker,
    ):
        found = await result(broker, search("Čapek", 1))
        refused = await result(broker, search("Чапек", 1))
    [url] = asked
    assert ("%C8apek" in url, titles(found)) == (True, ["Мы"])
    assert (refused.status < 0, refused.found) == (True, None)
    assert "“Чапек” cannot be written" in str(refused.error)
