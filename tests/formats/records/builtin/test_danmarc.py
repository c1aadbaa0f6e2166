import pymarc
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

from formats.records import Reader
from formats.records.builtin.danmarc import unescaped
from tests.fixtures.samples import marc, written

LEADER = "00000name 2200000   450 "
CODED = ("001 00$a42$b870970", "004 00$rn$ae", "008 00$tm$a2012$ldan")
BOOK = ("021 00$e9788759315217", "100 00$aAlder$hAnn", "245 00$aDen ¤lille bog$cen håndbog")


def read(*fields, charset="latin-1"):
    return Reader().read(marc(*fields, leader=LEADER, charset=charset), "usmarc")


def in_xml(*fields, attributes=""):
    text = ""
    for field in fields:
        parts = (f'<subfield code="{p[0]}">{p[1:]}</subfield>' for p in field.split("$")[1:])
        text += f'<datafield tag="{field[:3]}" ind1="0" ind2="0">{"".join(parts)}</datafield>'
    return f'<record xmlns="info:lc/xmlns/marcxchange-v1" {attributes}>{text}</record>'


@pytest.mark.parametrize("control", [CODED, ("001 42",), ()])
@pytest.mark.parametrize("carrier", ["latin-1", "utf-8", "xml"])
def test_it_is_recognised_by_its_content(carrier, control):
    if carrier == "xml":
        record = Reader().read(in_xml(*control, *BOOK).encode())
    else:
        record = read(*control, *BOOK, charset=carrier)
    metadata = record.metadata
    assert (record.family, metadata.warnings) == ("danmarc2", [])
    assert metadata.dc["title"] == ["Den lille bog : en håndbog"]
    assert metadata.sort_title == "lille bog : en håndbog"
    assert (metadata.dc["creator"], metadata.isbns) == (["Alder, Ann"], ["9788759315217"])


def test_marc21_whose_control_fields_were_given_subfields_is_not_danmarc():
    fields = ("001   $a42", "008   $a900101s1990    xx            000 0 eng d", "245 10$aFaust")
    assert read(*fields).family == "marc21"


def test_it_goes_out_as_marc21_by_the_crosswalk():
    (record,) = pymarc.MARCReader(written("marc21", read(*CODED, *BOOK)))
    assert record["100"]["a"].rstrip(",.") == "Alder, Ann"
    assert record["020"]["a"] == "9788759315217"
    assert (record["008"].data[7:11], record.get("021")) == ("2012", None)
    assert "¤" not in str(record)


@pytest.mark.parametrize(
    ("raw", "text"),
    [
        ("Yaz@0131l@0131m", "Yazılım"),
        ("m\xfchendisli@@02D8gi", "mühendisliği"),
        ("Dvo@030Cr\xe1k", "Dvořák"),
        ("ann@@example.org, 5@*", "ann@example.org, 5*"),
        ("Kierkeg@\xe5rd", "Kierkegꜳrd"),
        ("a@001Fb@D800", "a@001Fb@D800"),
    ],
)
def test_escapes(raw, text):
    assert read(*CODED, f"245 00$a{raw}").metadata.dc["title"] == [text]


@seed(1)
@given(st.text("@01FDd8*å¤^a¨"))
def test_no_escape_gives_a_delimiter_or_half_a_character(text):
    assert all(byte >= 0x20 for byte in unescaped(text).encode())


def test_danish_letters_are_subfield_codes():
    native = marc(*CODED, "245 00$aÅrbog$æKøge Museum$øNy række", charset="latin-1")
    assert Reader().read(native).metadata.dc["title"] == ["Årbog"]
    reader = Reader(mapping={"danmarc2": {"title": ["245 $a ' ('$æø"]}})
    assert reader.read(native).metadata.dc["title"] == ["Årbog (Køge Museum : Ny række)"]


def test_roles():
    title = "245 00$aBog$eAnn Alder og Bob Birch$eredigeret af Eva Elm"
    names = ("700 00$aBirch$hBob", "700 00$aElm$hEva", "700 00$å1$aFir$hFay$4trl")
    metadata = read(*CODED, BOOK[1], title, *names).metadata
    assert metadata.dc["creator"] == ["Alder, Ann", "Birch, Bob"]
    assert [name.roles for name in metadata.names[2:]] == [("edt",), ("trl",)]


HEAD = ("001 00$a1", "004 00$ah", "008 00$ldan", "100 00$aAlder$hAnn", "245 00$aDen ¤danske lyrik")
VOLUME = ("001 00$a2", "004 00$ab", "008 00$a1986", "014 00$a1", "245 00$gBind 4$a1870-1960")


def test_a_volume_inherits_from_the_head_record_that_comes_with_it():
    head = in_xml(*HEAD, "021 00$a8741238524", "260 00$aKbh.$bReitzel")
    native = f"<collection>{head}{in_xml(*VOLUME, '260 00$c1986')}</collection>"
    metadata = Reader().read(native.encode()).metadata
    assert metadata.dc == {
        "title": ["Den danske lyrik. Bind 4, 1870-1960"],
        "creator": ["Alder, Ann"],
        "publisher": ["Reitzel"],
        "date": ["1986"],
        "type": ["book"],
        "language": ["dan"],
    }
    assert (metadata.record_id, metadata.details.set_title) == ("2", "Den danske lyrik")
    assert metadata.warnings == []


def test_a_volume_alone_says_where_its_title_is():
    metadata = read(*VOLUME).metadata
    assert metadata.dc["title"] == ["Bind 4, 1870-1960"]
    assert "head record 1" in str(metadata.warnings[0])


def test_an_article():
    host = "557 00$aSkalk$j2019$vÅrg. 5, nr. 2$kside 10-20$z0560-1894"
    metadata = read("001 00$a1", "008 00$ta", "245 00$aMos", host).metadata
    assert (metadata.first("type"), metadata.first("date")) == ("article", "2019")
    assert (metadata.host, metadata.volume, metadata.issue) == ("Skalk", "5", "2")
    assert (metadata.pages, metadata.details.host_issn) == ("10-20", "0560-1894")


def test_a_new_printing_has_its_own_year():
    metadata = read("008 00$tm$ur$a1880$z2012", "245 00$aBog", "260 00$c2012").metadata
    assert (metadata.dc["date"], metadata.details.original_date) == (["2012"], "1880")


def test_an_authority_record():
    metadata = read("001 00$a1", "004 00$ae$xn", "008 00$th", "100 00$aAlder$hAnn").metadata
    assert (metadata.dc, metadata.details.authority) == ({"title": ["Alder, Ann"]}, "person")
