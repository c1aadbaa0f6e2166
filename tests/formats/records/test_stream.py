import tracemalloc
from itertools import chain, repeat

import pytest

from formats.markup import xml
from formats.records import Reader, read_records
from formats.records.stream import UnreadableFile
from tests.fixtures.samples import in_chunks, marc, titles


def record(title):
    field = f'<m:datafield tag="245"><m:subfield code="a">{title}</m:subfield></m:datafield>'
    return f"<m:record><m:leader>00000nam a2200000 a 4500</m:leader>{field}</m:record>"


def collection(*records):
    return (
        f'<m:collection xmlns:m="http://www.loc.gov/MARC21/slim">{"".join(records)}</m:collection>'
    )


def sru(*payloads):
    records = "".join(
        f"<record><recordSchema/><recordData>{payload}</recordData></record>"
        for payload in payloads
    )
    return (
        f'<searchRetrieveResponse xmlns:m="m"><records>{records}</records></searchRetrieveResponse>'
    )


@pytest.mark.parametrize("wrap", [collection, sru])
@pytest.mark.parametrize(
    "damaged",
    [
        record("B\x0b"),
        record("B&#x1b;"),
        record("B").replace("</m:record>", ""),
        record("B").replace("</m:datafield>", ""),
        record("B").replace(" 4500", "4500"),
    ],
)
def test_damage_stays_in_its_record(wrap, damaged):
    records = list(read_records([wrap(record("A"), damaged, record("C &amp; D")).encode()]))
    assert titles(records) == ["A", "B", "C & D"]
    assert [bool(each.metadata.warnings) for each in records] == [False, True, False]


@pytest.mark.parametrize("size", [997, 70_001])
def test_chunks_may_end_anywhere(size):
    parts = [f"<!-- {record('no')} -->{record(f'<![CDATA[{n}</m:record>]]>')}" for n in range(900)]
    records = read_records(in_chunks(collection(*parts).encode(), size))
    assert titles(records) == [f"{n}</m:record>" for n in range(900)]


@pytest.mark.parametrize("charset", ["utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
def test_encodings(charset):
    data = f'<?xml version="1.0" encoding="UTF-8"?>{collection(record("Größe"))}'.encode(charset)
    assert titles(read_records([data])) == ["Größe"]


def test_a_declared_code_page_is_trusted_and_a_stray_byte_is_reported():
    declared = f'<?xml version="1.0" encoding="windows-1250"?>{collection(record("čaj"))}'
    (sound,) = read_records([declared.encode("cp1250")])
    assert (titles([sound]), sound.metadata.warnings) == (["čaj"], [])
    (stray,) = read_records([collection(record("äöü?")).encode().replace(b"?", b"\xeb")])
    assert titles([stray]) == ["äöü\ufffd"]
    assert "not valid utf-8" in str(stray.metadata.warnings[0])


@pytest.mark.parametrize("line_end", [b"\r", b"\r\n"])
def test_soif_with_other_line_ends(line_end):
    data = b"@FILE { -\nTitle{1}:\tA\n}\n".replace(b"\n", line_end)
    assert titles(read_records([data * 2])) == ["A", "A"]


def test_sru_strings_and_surrogates_keep_their_positions():
    packed = xml.escape("<dc><title>A</title></dc>")
    excuse = "<diagnostic><uri>info:srw/diagnostic/1/64</uri></diagnostic>"
    records = list(read_records([sru(packed, excuse, record("C")).encode()]))
    assert titles(records) == ["A", "", "C"]
    assert "1/64" in str(records[1].metadata.warnings[0])


def test_oai_pmh_without_deleted_records_and_provenance():
    data = b"""<OAI-PMH><ListRecords><record><header status="deleted"/></record>
        <record><header/><metadata><dc><title>A</title></dc></metadata>
        <about><dc><title>no</title></dc></about></record></ListRecords></OAI-PMH>"""
    assert titles(read_records([data])) == ["A"]


def test_a_file_that_is_cut_between_records_is_reported():
    warnings = []
    data = collection(record("A")).removesuffix("</m:collection>").encode()
    assert titles(read_records([data], warn=warnings.append)) == ["A"]
    assert "cut off" in str(warnings[0])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"%PDF-1.4", "no known record format"),
        (b"<html><body>Not found</body></html>", "<html>"),
        (b'<OAI-PMH><error code="badVerb"/></OAI-PMH>', "badVerb"),
    ],
)
def test_a_file_without_records_says_why(data, cause):
    with pytest.raises(UnreadableFile, match=cause):
        list(read_records([data]))


def test_the_format_can_be_named():
    data = marc("001 1", "210   $cGallimard")
    (named,) = read_records([data], Reader(), "unimarc")
    assert named.metadata.dc["publisher"] == ["Gallimard"]
    with pytest.raises(UnreadableFile, match="mab2"):
        list(read_records([data], Reader(), "nosuch"))


@pytest.mark.parametrize(
    ("start", "one"),
    [
        (b"", marc("245 00$a" + "x" * 9000)),
        (b'<collection xmlns:m="m">', record("x" * 9000).encode()),
        (b"", b"### 00001nM2.01000024      h\n331 " + b"x" * 9000 + b"\n"),
        (b"", b"@FILE { -\nTitle{9000}:\t" + b"x" * 9000 + b"\n}\n"),
    ],
    ids=["marc", "xml", "diskette", "soif"],
)
def test_memory_does_not_grow_with_the_file(start, one):
    titles(read_records([start + one]))
    tracemalloc.start()
    try:
        records = read_records(chain([start], repeat(one, 600)))
        assert sum(len(each.metadata.first("title")) for each in records) == 600 * 9000
        assert tracemalloc.get_traced_memory()[1] < 2_000_000
    finally:
        tracemalloc.stop()
