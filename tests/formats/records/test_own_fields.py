import pytest
from lxml import etree

from formats.records import Reader, Record
from tests.fixtures.samples import marc

OWN = ("dewey", "lccn", "shelf-list")
BOOK = marc("010   $a   85-12345 ", "035   $aA 1$aB 2", "082 04$a830 ;$a832", "245 10$aFaust")
AUTHORITY = marc("083 04$a588", "150   $aMoss", leader="00000nz  a2200000n  4500")
PICA_AUTHORITY = b"002@ $0Ts1\n003@ $01\n037G $c588\n041A $aMoss\n"
MODS = (
    b"<mods><titleInfo><title>Faust</title></titleInfo><classification>830</classification></mods>"
)


def stylesheet(output):
    return etree.XSLT(
        etree.XML(
            '<x:stylesheet version="1.0" xmlns:x="http://www.w3.org/1999/XSL/Transform" '
            'xmlns:pz="http://www.indexdata.com/pazpar2/1.0">'
            f'<x:template match="/">{output}</x:template></x:stylesheet>'
        )
    )


@pytest.mark.parametrize(
    ("native", "mapping", "values"),
    [
        (BOOK, {"marc21": {"dewey": ["each 082 $a"]}}, ["830", "832"]),
        (BOOK, {}, []),
        (AUTHORITY, {"marc21": {"dewey": ["083 $a"]}}, ["588"]),
        (PICA_AUTHORITY, {"pica": {"dewey": ["037G $c"]}}, ["588"]),
        (MODS, {"mods": {"dewey": ["classification"]}}, ["830"]),
        (b"<dc><title>T</title><ddc>830</ddc></dc>", {"dc": {"dewey": ["ddc"]}}, ["830"]),
        (b"<dc><title>T</title><dewey>830</dewey></dc>", {}, ["830"]),
    ],
)
def test_a_mapping_fills_them(native, mapping, values):
    reader = Reader(mapping=mapping, own_fields=OWN).with_charset("utf-8")
    assert reader.read(native).metadata.values("dewey") == values
    assert Reader().read(native).metadata.own_fields == {}


@pytest.mark.parametrize(
    ("entries", "values"),
    [({}, ["85012345"]), ({"lccn": ["each 035 $a"]}, ["A 1", "B 2"]), ({"lccn": []}, [])],
)
def test_one_with_a_built_in_name_has_its_values_unless_they_are_replaced(entries, values):
    reader = Reader(mapping={"marc21": entries}, own_fields=OWN)
    assert reader.read(BOOK).metadata.values("lccn") == values


@pytest.mark.parametrize(
    "output",
    [
        "<dc><title>T</title><shelf-list>A</shelf-list><shelf-list>B</shelf-list></dc>",
        '<pz:record><pz:metadata type="title">T</pz:metadata>'
        '<pz:metadata type="shelf-list">A</pz:metadata>'
        '<pz:metadata type="shelf-list">B</pz:metadata></pz:record>',
        "<mods><titleInfo><title>T</title></titleInfo>"
        "<extension><shelf-list>A</shelf-list><shelf-list>B</shelf-list></extension></mods>",
    ],
)
def test_a_stylesheet_fills_them_beside_the_mapping(output):
    mapping = {"marc21": {"dewey": ["each 082 $a"], "shelf-list": ["035 $a"]}}
    metadata = Reader(mapping=mapping, xslt=stylesheet(output), own_fields=OWN).read(BOOK).metadata
    assert metadata.own_fields == {"dewey": ["830", "832"], "shelf-list": ["A", "B"]}


def test_values_may_have_only_the_declared_names():
    values = {"title": "T", "dewey": "830", "lccn": iter(["85-12345"])}
    metadata = Record.from_values(values, own_fields=OWN).metadata
    assert metadata.own_fields == {"dewey": ["830"], "lccn": ["85-12345"]}
    assert metadata.details.lccn == "85012345"
    with pytest.raises(ValueError, match="'dewey' is not one of"):
        Record.from_values(values)


def test_a_stylesheet_may_write_nothing_but_an_own_field():
    reader = Reader(xslt=stylesheet("<dc><dewey>588</dewey></dc>"), own_fields=OWN)
    metadata = reader.read(BOOK).metadata
    assert (metadata.own_fields, metadata.first("title")) == ({"dewey": ["588"]}, "Faust")
    assert metadata.warnings == []
