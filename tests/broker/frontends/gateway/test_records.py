"""The gateway's record formats, on real records."""

import pytest

from formats.records import Reader, read_records
from tests.fixtures.brokers import serving, z3950
from tests.fixtures.gateways import call, texts
from tests.simulators.given_records import delivering
from tests.simulators.sites import page, site


@pytest.fixture
def show(tmp_path):
    """The gateway's reply for the first records of a file that a target delivers."""

    async def deliver(data, wanted, count=1, **keys):
        records = [record.native for record in read_records([data], Reader())]
        server = delivering(*records, syntaxes=[keys.setdefault("syntax", "usmarc")])
        async with server.running() as at, serving(tmp_path, z3950("T", at, **keys)) as broker:
            return await call(broker, "CombinedSearch", Query="a", Hits=count, Format=wanted)

    return deliver


def fields(reply, kind):
    return dict(zip(texts(reply, f"{kind}field"), texts(reply, f"{kind}data"), strict=True))


async def test_usmarc_is_converted_and_has_no_escapes(show, corpus):
    reply = await show(
        (corpus / "marc21-marc8/marc4j-cyrillic_capital_e.mrc").read_bytes(), "USMARC"
    )
    assert texts(reply, "status") == ["0"]
    assert texts(reply, "marcfield")[:2] == ["LDR", "001"]
    assert any("$a Вор, шпион и убийца" in data for data in texts(reply, "marcdata"))


async def test_unimarc(show, corpus):
    data = (corpus / "unimarc/pymarc-testunimarc.mrc").read_bytes()
    shown = fields(await show(data, "UNIMARC", syntax="unimarc"), "marc")
    assert shown["200 1_"].startswith("$a L'altra faccia della spirale")


async def test_mab(show, corpus):
    data = (corpus / "mab2/xbib-test.groupstream").read_bytes()
    reply = await show(data, "MAB", 10, syntax="mab")
    assert len(reply.findall(".//mab")) == 10
    assert "331" in texts(reply, "mabfield")


async def test_soif(show):
    data = b"@FILE { http://localhost/a?b&c\nTitle{12}:\tGraph theory\n}\n"
    reply = await show(data, "SOIF", syntax="soif")
    assert [element.text for element in reply.find(".//soif").iter() if element.text] == [
        *("FILE", "http://localhost/a?b&c", "Title", "Graph theory")
    ]


async def test_html_is_the_detail_page_as_text(tmp_path):
    detail = "<html><body><h1>Böll &amp; Co</h1></body></html>"
    listing = "<b>1</b><li><a href='/detail'>Clowns</a></li>"
    keys = {
        "request": {"parameters": {"q": "{query}"}},
        "results": {"records": "li", "total": "b"},
        "record": {"title": "a"},
        "detail": {"link": "a::attr(href)"},
    }
    async with (
        site(lambda request: page(detail if request.path == "/detail" else listing)) as web,
        serving(tmp_path, {"path": "T", "protocol": "http", "address": web.url, **keys}) as broker,
    ):
        reply = await call(broker, "CombinedSearch", Query="a", Hits=1, Format="HTML")
    assert texts(reply, "html") == [detail]


async def test_description_lists_formats_statuses_and_blobs(show):
    data = """<record><leader>00000nam a2200000 c 4500</leader>
      <datafield tag="245" ind1="0" ind2="0"><subfield code="a">Faust</subfield></datafield>
      <datafield tag="856" ind1="4" ind2="2"><subfield code="q">application/pdf</subfield>
        <subfield code="u">http://localhost/toc.pdf</subfield>
        <subfield code="3">Inhaltsverzeichnis</subfield></datafield>
      <datafield tag="949" ind1=" " ind2=" "><subfield code="s">GK 1</subfield>
        <subfield code="x">ausgeliehen</subfield></datafield></record>"""
    holdings = {"field": "949", "shelf_mark": "s", "status": "x"}
    reply = await show(data.encode(), "DESCRIPTION", holdings=holdings)
    assert texts(reply, "title") == ["Faust"]
    offered = texts(reply.find(".//formatlist"), "format")
    assert offered == ["DUBLINCORE", "DESCRIPTION", "USMARC", "HOLDINGS"]
    assert texts(reply, "docstatus") == ["on loan"]
    assert texts(reply, "blobmimetype") == ["application/pdf"]
    assert texts(reply, "blobsource") == ["http://localhost/toc.pdf"]


@pytest.mark.parametrize("wanted", ["OPAC", "HOLDINGS"])
async def test_every_copy_is_shown(show, corpus, wanted):
    data = (corpus / "opac-xml/modrs-horizon-southeastern.xml").read_bytes()
    reply = await show(data, wanted, syntax="opac")
    assert len(texts(reply, "shelfmark")) == len(texts(reply, "availability")) >= 3
    assert bool(texts(reply, "marcfield")) == (wanted == "OPAC")


async def test_a_format_that_the_target_lacks_lists_those_it_has(show, corpus):
    reply = await show((corpus / "mab2/xbib-HBZ.mab").read_bytes(), "USMARC", syntax="mab")
    assert reply.findtext(".//server_error").endswith("It has DUBLINCORE, DESCRIPTION, MAB.")


async def test_a_record_is_never_shown_under_the_wrong_label(show, corpus):
    reply = await show((corpus / "mab2/xbib-HBZ.mab").read_bytes(), "USMARC")
    assert texts(reply, "server_warning") == [
        "Record 1: The target did not send the record as USMARC."
    ]
    assert not texts(reply, "marcfield")


@pytest.mark.parametrize("wanted", ["DUBLINCORE", "DESCRIPTION", "USMARC"])
async def test_damaged_records_give_valid_replies_and_warnings(show, corpus, wanted):
    files = sorted((corpus / "marc21-quirks").glob("*.mrc"))
    data = b"".join(file.read_bytes() for file in files if "pride" not in file.name)
    reply = await show(data, wanted, 1000)
    assert len(reply.findall(".//record")) == int(reply.findtext(".//hits")) > 30
    assert int(reply.findtext(".//status")) == len(texts(reply, "server_warning")) > 0
