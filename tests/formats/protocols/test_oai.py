from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.protocols import oai
from formats.records import Reader
from tests.fixtures.indexes import oai_page

PAGE = oai_page(("a", "Faust"), ("b", None), ("c", "Emma"), token="x&y")
ITEMS = [("a", "Faust"), ("b", None), ("c", "Emma")]


def items(page):
    return [(i.identifier, i.record and i.record.metadata.first("title")) for i in page.items]


def test_a_page_cut_anywhere_gives_only_whole_records_and_never_looks_like_the_last():
    for length in range(PAGE.index(b"<ListRecords>"), len(PAGE)):
        page = oai.read_page(PAGE[:length], Reader())
        assert page.damage
        assert items(page) == ITEMS[: len(page.items)]
        assert len(page.items) >= PAGE[:length].count(b"</record>")
        assert (page.token, page.is_cut_off) in (("x&y", False), ("", True))


@pytest.mark.parametrize(
    "data",
    [
        b"<br /><b>Notice</b>: line 3\n" + PAGE,
        PAGE.replace(b"Faust", b"<i>Faust"),
        PAGE.replace(b"Faust</title>", b"Faust"),
    ],
)
def test_damage_stays_where_it_is(data):
    page = oai.read_page(data, Reader())
    assert (items(page), page.token) == (ITEMS, "x&y")


def test_real_pages_give_the_same_records_when_salvaged(corpus):
    for name in ("phpmarc-oaipmh-bibsys", "pyoai-fake2-00002", "xbib-zdb-oai-marc"):
        data = (corpus / "oai-pmh" / f"{name}.xml").read_bytes()
        sound, salvaged = (oai.read_page(each, Reader()) for each in (data, data + b"Notice"))
        assert (sound.damage, bool(salvaged.damage)) == (None, True)
        assert (items(salvaged), salvaged.token) == (items(sound), sound.token)


@given(st.integers(0, len(PAGE)), st.integers(0, 20), st.binary(max_size=8))
def test_any_damage_gives_a_page_or_a_fault(at, length, noise):
    with suppress(oai.NotOai):
        assert len(oai.read_page(PAGE[:at] + noise + PAGE[at + length :], Reader()).items) <= 3


def test_a_reply_to_another_verb_is_no_empty_repository():
    with pytest.raises(oai.NotOai):
        oai.read_page(b"<OAI-PMH><Identify/></OAI-PMH>", Reader())
