import pytest

from formats.records import Reader, Record
from tests.fixtures.samples import marc

ARTICLE = "00000naa a2200000 a 4500"
STAMP = "2021-03-04T10:11:12Z"


def year(native):
    record = Reader().read(native)
    quick = record.dublin_core()[0].get("date", [""])[0]
    assert record.metadata.first("date") == quick
    return quick


@pytest.mark.parametrize(
    ("host", "expected"),
    [
        ("$dBerlin : Elm, 1950-$gVol. 12, no. 3 (2019), p. 10-20", "2019"),
        ("$dBerlin : Elm, 1950-2020$g12.2019, S. 1910-1920", "2019"),
        ("$dBerlin : Elm, 1950-$gVol. 12, p. 1910-1920", ""),
        ("$dBerlin : Elm, 2019$gp. 1910-1920", "2019"),
        ("$gNo. 1850 (May 2019)", "2019"),
    ],
)
def test_a_part_has_its_own_year(host, expected):
    assert year(marc("245 00$aMoss", f"773 0 $tBogs{host}", leader=ARTICLE)) == expected


def test_a_part_in_unimarc():
    fields = ("200 1 $aMoss", "463  1$tBogs$d1950-$vVol. 12, no. 3 (2019), p. 10-20")
    assert year(marc(*fields, leader="00000naa  2200000   450 ")) == "2019"


@pytest.mark.parametrize(
    ("issued", "part", "expected"),
    [("1950-", "Vol. 12 (2019), p. 10", "2019"), ("1950-", "p. 10", ""), ("2019-05", "", "2019")],
)
def test_a_part_in_mods(issued, part, expected):
    host = f"<originInfo><dateIssued>{issued}</dateIssued></originInfo>"
    host += f"<part><text>{part}</text></part>"
    title = "<titleInfo><title>Moss</title></titleInfo>"
    assert (
        year(f'<mods>{title}<relatedItem type="host">{host}</relatedItem></mods>'.encode())
        == expected
    )


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ({"source": ["Moss 2000; Vol. 5 No. 2 (2019); 1910-1920"]}, "2019"),
        ({"source": ["Moss; Vol. 5 No. 2; 1910-1920"]}, ""),
        ({"source": ["Moss; Vol. 5 No. 2 (2019); 10-20"], "date": ["2020"]}, "2020"),
        ({"source": ["Papers of Ann Alder (1880)"]}, ""),
        ({"date": ["2021-03-04 10:11:12", "2021-03-04 10:11:12", "May 1998"]}, "1998"),
        ({"date": [STAMP, STAMP, "2021-03-04", "1998"]}, "1998"),
        ({"date": [STAMP, STAMP, "2021-03-04"]}, "2021"),
        ({"date": ["Embargo until 2030-01-01", "2019"]}, "2019"),
        ({"date": ["2090-01-01", "2019-06-30"], "rights": ["embargoedAccess"]}, "2019"),
    ],
)
def test_dublin_core(values, expected):
    elements = "".join(f"<{name}>{text}</{name}>" for name in values for text in values[name])
    assert year(f"<dc><title>Bogs</title>{elements}</dc>".encode()) == expected
    assert Record.from_values(values).metadata.first("date") == expected


@pytest.mark.parametrize(
    ("note", "expected"),
    [
        ("534   $cLondon, 1880", "2012"),
        ("500   $aReprint of the 1880 ed.", "2012"),
        ("500   $aPreface dated 1880.", "1880"),
    ],
)
def test_a_reprint_whose_008_has_the_original(note, expected):
    assert year(marc("008 200101s1880", "245 00$aMoss", "260   $c2012", note)) == expected


@pytest.mark.parametrize(
    ("printed", "expected"),
    [
        ("MDCCCLXXX.", "1880"),
        ("M.DCC.LX", "1760"),
        ("Anno M. D. XCIIII.", "1594"),
        ("mdccxl", "1740"),
        ("MDCCLX [i.e. 1761]", "1761"),
        ("Baltimore, MD", ""),
        ("MM.DD.YYYY", ""),
    ],
)
def test_roman_numerals(printed, expected):
    assert year(marc("245 00$aMoss", f"260   $c{printed}")) == expected
