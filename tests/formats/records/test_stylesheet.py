import pytest
from lxml import etree

from formats.records import Reader
from tests.fixtures.samples import marc

FAUST = marc("245 10$aFaust$beine Tragödie")
NAMESPACES = """xmlns:xsl="http://www.w3.org/1999/XSL/Transform"
    xmlns:pz="http://www.indexdata.com/pazpar2/1.0" xmlns:m="http://www.loc.gov/MARC21/slim"
    xmlns:t="http://www.indexdata.com/turbomarc\""""


def read(native, match, body):
    sheet = f"""<xsl:stylesheet version="1.0" {NAMESPACES}>
        <xsl:template match="{match}">{body}</xsl:template></xsl:stylesheet>"""
    return Reader(xslt=etree.XSLT(etree.fromstring(sheet))).read(native).metadata


def pz(*pairs):
    items = "".join(f'<pz:metadata type="{name}">{text}</pz:metadata>' for name, text in pairs)
    return f"<pz:record>{items}</pz:record>"


@pytest.mark.parametrize("around", ["{}", "<pz:collection>{}</pz:collection>"])
def test_pazpar2s_record_is_read(around):
    output = pz(
        ("id", "7"),
        ("title", "Moss :"),
        ("title-remainder", "a guide /"),
        ("title-responsibility", "by Ann Alder."),
        ("author", "Alder, Ann,"),
        ("date", "c2019."),
        ("medium", "article (electronic)"),
        ("isbn", ""),
        ("journal-title", "Bryology"),
        ("journal-subpart", "Vol. 5, no. 2 (2019), p. 10-20"),
    )
    found = read(FAUST, "m:record", around.format(output))
    assert found.dc == {
        "title": ["Moss : a guide"],
        "creator": ["Alder, Ann"],
        "date": ["2019"],
        "type": ["article"],
        "source": ["Bryology"],
    }
    assert (found.volume, found.issue, found.pages) == ("5", "2", "10-20")
    assert (found.record_id, found.carrier, found.warnings) == ("7", "electronic", [])
    assert found.details.responsibility == "by Ann Alder"


@pytest.mark.parametrize(
    ("match", "path"), [("m:record", "m:datafield/m:subfield"), ("t:r", "t:d245/t:sa")]
)
@pytest.mark.parametrize(
    "native",
    [
        FAUST,
        b"""<record xmlns="info:lc/xmlns/marcxchange-v1"><leader>00000nam a2200000   4500</leader>
        <datafield tag="245" ind1="1" ind2="0"><subfield code="a">Faust</subfield></datafield>
        </record>""",
    ],
)
def test_marc_comes_in_the_form_that_the_stylesheet_expects(native, match, path):
    found = read(native, match, pz(("title", f'Ur<xsl:value-of select="{path}"/>')))
    assert (found.dc, found.warnings) == ({"title": ["UrFaust"]}, [])


@pytest.mark.parametrize(
    ("match", "named"),
    [("m:record", "output <buch> was read as xml"), ("other", 'matches <record xmlns="http')],
)
def test_output_that_cannot_be_read_warns_and_the_table_is_used(match, named):
    found = read(FAUST, match, "<buch><titel>Urfaust</titel></buch>")
    assert found.dc["title"] == ["Faust : eine Tragödie"]
    assert [named in str(warning) for warning in found.warnings] == [True]
