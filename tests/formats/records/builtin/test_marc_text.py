import json
import subprocess
import tracemalloc
from itertools import chain, repeat
from unicodedata import normalize

import pymarc
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.protocols.z3950.syntaxes import RecordForm
from formats.records import Field, Reader, read_records
from tests.fixtures.samples import in_chunks, marc, titles, written

LEADER = "00000nam a2200000 a 4500"
FAUST = [Field("001", "", "7"), Field("245", "1 ", "\x1faFaust\x1fbTragödie")]
MRK = "=LDR  00000nam\\a2200000\\a\\4500\n=001  7\n=245  1\\$aFaust$bTragödie\n"
ALEPH = (
    "000000007 LDR   L 00000nam^a2200000^a^4500\n000000007 001   L 7\n"
    "000000007 2451  L $$aFaust$$bTragödie\n"
)
PAIRS = [["a", "Faust"], ["b", "Tragödie"]]
IN_JSON = {
    "leader": LEADER,
    "fields": [{"001": "7"}, {"245": {"subfields": [dict([p]) for p in PAIRS], "ind1": "1"}}],
}
JSON = json.dumps(IN_JSON, ensure_ascii=False)


def read(text, format_name=None, charset="utf-8"):
    return list(read_records([text.encode(charset)], format_name=format_name))


def coded(key, code="code"):
    return [{code: letter, key: text} for letter, text in PAIRS]


@pytest.mark.parametrize("text", [MRK, ALEPH, JSON + "\n"], ids=["mrk", "aleph", "json"])
class TestEachCarrier:
    @pytest.mark.parametrize("charset", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
    @pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\n\n"])
    def test_as_editors_save_it(self, text, charset, line_end):
        records = read((text * 3).replace("\n", line_end) + "\x1a", charset=charset)
        assert [record.fields() for record in records] == [[Field("LDR", "", LEADER), *FAUST]] * 3

    @pytest.mark.parametrize("name", [None, "mrk", "json", "aleph", "MARC21"])
    def test_any_name_of_the_family_will_do(self, text, name):
        [record] = read(text, name)
        assert (record.fields()[1:], record.metadata.warnings) == (FAUST, [])

    def test_its_bytes_can_be_read_alone_and_go_out_as_marc(self, text):
        record = Reader().read(read(text)[0].native)
        _, sent = RecordForm("usmarc").write(record, str.encode)["content"]
        assert sent == marc("001 7", "245 1 $aFaust$bTragödie", leader=LEADER)

    def test_unimarc(self, text):
        own_name = read(text)[0].format
        for name in (None, own_name, "unimarc"):
            [record] = read(text.replace("245", "200"), name)
            assert (record.family, record.metadata.first("title")) == ("unimarc", "Faust")
        _, sent = RecordForm("unimarc").write(record, str.encode)["content"]
        assert pymarc.Record(sent, force_utf8=True)["200"]["b"] == "Tragödie"

    def test_memory_does_not_grow_with_the_file(self, text):
        chunks = repeat((text.replace("Faust", "Faust " * 999) * 40).encode(), 40)
        tracemalloc.start()
        count = sum(1 for _ in read(text)[0]._codec.split(chunks))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert (count, peak < 4 * 2**20) == (1600, True)


@pytest.mark.parametrize(
    ("written_as", "meant"),
    [
        (b"Caf{acute}e {Lstrok}{acute}od{acute}z", "Café Łódź"),
        (b"Vi{dotb}{circ}et {aacute} {mdash} {U+20AC}{C7}", "Việt á — €ß"),
        (b"{dollar}5 {lcub}acute{rcub} {bsol} a\\b {text} $ 7", "$5 {acute} \\ a\\b {text} $ 7"),
        ("Ж {acute}e {copy} {uml}ё".encode(), "Ж é © ё\u0308"),
        (b"B\xe8oll {dollar}", "Böll $"),
        (b"{esc}(NwOJNA{esc}(B {esc}{dollar}1!0!{esc}(B", "Война 一"),
        (b"\x1b$1!0!\x1b(B", "一"),
        (b"Two\r\nlines", "Two lines"),
    ],
)
def test_mnemonics(written_as, meant):
    record = Reader().read(b"=LDR  00000nam  2200000 a 4500\n=245  10$a" + written_as)
    assert record.fields()[1].subfields == [("a", meant)]


def test_mnemonics_that_stand_for_iso_5426():
    assert titles(read("=001  1\n=200  1\\$aL'{phono}et{phono}e\n")) == ["L'été"]


def test_marcedit_without_leaders_or_empty_lines():
    assert titles(read("=245  10$aA\n\n=100  1\\$aX\n=245  10$aB\n" + MRK + MRK))[:2] == ["A", "B"]
    assert len(read(MRK + MRK)) == 2


def test_aleph_joins_long_fields_and_gives_the_system_number_as_id():
    lines = ["FMT   L BK", "24500 L $$aOne", "24500 L $$9^^$$atwo", "24500 L $$9^$$bUS$$$cX"]
    [record] = read("".join(f"000000042 {line}\n" for line in lines) + "stray\n")
    assert record.fields()[-1].subfields == [("a", "One two"), ("b", "US$"), ("c", "X")]
    assert record.metadata.record_id == "000000042"
    assert "left out" in str(record.metadata.warnings[0])


def test_aleph_with_system_numbers_of_ten_digits():
    assert (
        titles(read(ALEPH + ALEPH.replace("000000007", "2001417245"))) == ["Faust : Tragödie"] * 2
    )


def test_marcedit_pasted_from_a_web_page():
    assert read(MRK.replace("  ", "\xa0 "))[0].fields()[1:] == FAUST


@pytest.mark.parametrize(
    "text",
    [
        "=008  00$a1998\n=100  00$aHøeg$hPeter\n=245  00$aSmilla\n",
        "000000001 00800 L $$a1998\n000000001 10000 L $$aHøeg$$hPeter\n",
        '{"fields": [["008", "00", "a", "1998"], ["100", "00", "a", "Høeg", "h", "Peter"]]}',
    ],
)
def test_danmarc2_is_not_taken_for_marc_21(text):
    [record] = read(text)
    assert (record.family, record.metadata.names[0].text) == ("danmarc2", "Høeg, Peter")


def test_aleph_with_mab():
    [record] = read("000000001 LDR   L 00000nM2.01200024------h\n000000001 331-1 L $$aFaust\n")
    assert (record.family, record.metadata.first("title")) == ("mab", "Faust")


@pytest.mark.parametrize(
    "shape",
    [
        {
            "controlfield": [{"tag": "001", "data": "7"}],
            "datafield": [{"tag": "245", "ind": "1 ", "subfield": coded("data")}],
        },
        {
            "controlfield": {"@tag": "001", "#text": "7"},
            "datafield": [{"@tag": "245", "@ind1": "1", "subfield": coded("#text", "@code")}],
        },
        {
            "fields": [
                {"tag": "001", "value": "7"},
                {"tag": "245", "ind1": "1", "ind2": " ", "subfields": coded("value")},
            ]
        },
        {"type": "marc-hash", "fields": [["001", "7"], ["245", "1", " ", PAIRS]]},
        {"fields": [["001", 7], ["245", "1 ", *chain(*PAIRS)]]},
        {"_id": "7", "record": [["001", None, None, "_", "7"], ["245", "1", " ", *chain(*PAIRS)]]},
        {
            "lang": {"code": "ger"},
            "varFields": [
                {"marcTag": "001", "content": "7"},
                {"marcTag": "245", "ind1": "1", "subfields": coded("content", "tag")},
            ],
        },
    ],
)
def test_other_shapes_of_json(shape):
    [record] = read(json.dumps(shape))
    assert (record.fields()[1:], record.metadata.warnings) == (FAUST, [])


@pytest.mark.parametrize(
    "layout",
    [
        "[@,@]",
        "@@",
        "\x1e@\n\x1e@\n",
        '{"total": 2, "q": "{\\"", "page": {"n": 1}, "records": [@, @], "next": {}}',
        '{"collection": {"record": [@, @]}}',
        '{"id": 1, "parsedRecord": {"content": @}}\n{"id": 2, "parsedRecord": {"content": @}}',
    ],
)
def test_json_records_are_found_wherever_they_stand(layout):
    assert [record.native for record in read(layout.replace("@", JSON))] == [JSON.encode()] * 2


@given(st.integers(12, len(JSON) - 1), st.sampled_from(["\n", ",\n"]))
def test_a_cut_json_record_keeps_its_place_and_spares_its_neighbours(end, separator):
    records = read(separator.join([JSON, JSON[:end], JSON, '{"no": "record"}', JSON]))
    assert [bool(record.metadata.dc) for record in records] == [True, False, True, False, True]
    assert "not valid JSON" in str(records[1].metadata.warnings[0])


@given(st.integers(1, 70_000))
def test_json_does_not_depend_on_how_its_bytes_arrive(size):
    record = JSON.replace("Faust", "{Faust} " * 9_000).encode()
    data = b'{"records":[' + b",".join([record] * 6) + b"]}"
    assert [one.native for one in read_records(in_chunks(data, size + 500))] == [record] * 6


TEXT = st.text(
    st.sampled_from('aZ9 ${}\\="/.éŁЖ中\u0301𝔘') | st.characters(categories=["L"]), min_size=1
)
FIELDS = st.lists(
    st.tuples(
        st.sampled_from(["020", "500", "650", "880"]),
        st.text(" 019", min_size=2, max_size=2),
        st.lists(st.tuples(st.sampled_from("ab09"), TEXT | st.just("{acute}e")), min_size=1),
    ),
    max_size=5,
)


@pytest.mark.parametrize("name", ["mrk", "marc-json"])
@given(FIELDS, st.sampled_from(["245", "200"]))
def test_what_is_written_reads_back(name, fields, title_tag):
    entries = [["008", " a  b "], [title_tag, "1", "0", [["a", "Faust"]]]]
    entries += [
        [tag, *marks, [[code, normalize("NFC", "x" + text)] for code, text in parts]]
        for tag, marks, parts in fields
    ]
    [record] = read(json.dumps({"leader": LEADER, "fields": entries}))
    again = list(read_records([written(name, record, record)]))
    assert [(one.family, one.fields()[1:]) for one in again] == [
        (record.family, record.fields()[1:])
    ] * 2


def test_pymarc_and_yaz_read_our_json(tmp_path):
    record = Reader().read(original := marc("001 7", "245 1 $aFaust$bTragödie", leader=LEADER))
    [theirs] = pymarc.JSONReader(written("marc-json", record).decode())
    assert theirs.as_marc() == original
    (file := tmp_path / "one.json").write_bytes(written("marc-json", record).strip(b"[]\n"))
    command = ["yaz-marcdump", "-i", "json", "-o", "marc", file]
    assert subprocess.run(command, capture_output=True, check=True).stdout == original
