import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.records import Field, Reader, read_records
from tests.fixtures.samples import titles

PLAIN = "003@ $01\n021A $aDer @Prozeß$dRoman\n\n101@ $a20\n209A/01 $aA 1\n\n003@ $02\n021A $aLenz\n"
HEADER = "SET: S2 [2] TTL: {0}  PPN: {0}  SEITE1 .\n\nEingabe: 0206:06-09-18 Änderung: 2026\n003@"
DOWNLOAD = PLAIN.replace("$", "ƒ").replace("003@", HEADER.format(1)).replace("\n", "\r\n")
NORMALISED = PLAIN.replace("$", "\x1f").replace("\n", "\x1e").replace("\x1e\x1e003@", "\x1e\n003@")
JSON = '[["003@","","0","1"],["021A",null,"a","Der @Prozeß","d","Roman"]]\n[["021A","","a","Lenz"]]'


@pytest.mark.parametrize("name", [None, "pica", "pica-plain"])
@pytest.mark.parametrize(
    "data",
    [
        PLAIN.encode(),
        PLAIN.replace("\n\n", "\n").encode(),
        PLAIN.replace("\n", "\r").encode("cp1252"),
        DOWNLOAD.encode(),
        DOWNLOAD.encode("cp1252"),
        DOWNLOAD.replace("\r\n", "\r").replace("A ", "A\xa0").encode(),
        NORMALISED.encode(),
        JSON.encode(),
    ],
    ids=["plain", "no gaps", "mac", "download", "windows", "pasted", "normalised", "json"],
)
def test_any_pica_is_read_under_any_of_its_names(data, name):
    records = list(read_records([data], format_name=name))
    assert titles(records) == ["Der Prozeß : Roman", "Lenz"]
    assert titles(Reader().read(record.native) for record in records) == titles(records)


def test_a_download_keeps_dollars_and_occurrences_and_drops_its_remarks():
    data = "SET: S1\n021A ƒa$5\nWarnung: Feld 2010 nicht erlaubt\n209A/01 ƒaA 1\n".encode()
    [record] = read_records([data])
    assert record.fields() == [Field("021A", "", "\x1fa$5"), Field("209A", "01", "\x1faA 1")]


@given(st.lists(st.tuples(st.sampled_from("a0X"), st.text("ab $ƒé@")), min_size=1))
def test_a_doubled_dollar_is_a_dollar(subfields):
    line = "".join(f"${code}{text.replace('$', '$$')}" for code, text in subfields)
    assert Reader().read(f"021A {line}\n".encode()).fields()[0].subfields == subfields


def test_other_text_named_pica_is_not_an_empty_record():
    [record] = read_records([b"021A Faust\n"], format_name="pica")
    assert record.metadata.warnings
