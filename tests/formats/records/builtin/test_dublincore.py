import pytest

from formats.markup import xml
from formats.records import Reader, read_records
from tests.fixtures.samples import metadata_of_text

ABSTRACT = "<p>H<sub>2</sub>O &mdash; a &lt; b</p><p>More</p>"


@pytest.mark.parametrize(
    ("text", "description"),
    [
        (ABSTRACT, "H2O — a < b More"),
        (xml.escape(ABSTRACT), "H2O — a < b More"),
        ("On the <p> element", "On the <p> element"),
    ],
)
def test_an_abstract_in_html_becomes_text(text, description):
    metadata = metadata_of_text(f"<dc><description>{xml.escape(text)}</description></dc>")
    assert metadata.dc["description"] == [description]


DSPACE = [
    ("dc", "contributor", "advisor", "Birch, Bob"),
    ("dc", "contributor", "author", "Alder, Ann"),
    ("dc", "contributor", "other", "Cedar, Cy"),
    ("dc", "date", "accessioned", "2021-03-04T10:11:12Z"),
    ("dc", "date", "available", "2021-03-04T10:11:12Z"),
    ("dc", "date", "issued", "1998-05"),
    ("dc", "description", "provenance", "Submitted by ann@elm.example"),
    ("dc", "description", "abstract", "On moss."),
    ("dc", "identifier", "uri", "https://hdl.example/1/2"),
    ("dc", "title", "alternative", "Moose"),
    ("dc", "title", "", "Moss"),
    ("dc", "type", "", "Thesis"),
    ("thesis", "degree", "name", "M.A."),
    ("thesis", "degree", "grantor", "University of Elm"),
]
DIM = '<dim:dim xmlns:dim="http://www.dspace.org/xmlns/dspace/dim">{}</dim:dim>'.format(
    "".join(
        '<dim:field mdschema="{}" element="{}" qualifier="{}">{}</dim:field>'.format(*field)
        for field in DSPACE
    )
)


def nested(names, value):
    content = f'<field name="value">{value}</field><field name="confidence">-1</field>'
    for name in reversed([*filter(None, names), "en_US"]):
        content = f'<element name="{name}">{content}</element>'
    return content


XOAI = '<metadata xmlns="http://www.lyncode.com/xoai">{}</metadata>'.format(
    "".join(nested(field[:3], field[3]) for field in DSPACE)
)
ETD_MS = """<thesis xmlns="http://www.ndltd.org/standards/metadata/etdms/1.0/">
    <title>Moss</title><alternative>Moose</alternative><creator>Alder, Ann</creator>
    <description>On moss.</description><contributor role="advisor">Birch, Bob</contributor>
    <contributor>Cedar, Cy</contributor><date>2021-03-04T10:11:12Z</date><date>1998-05</date>
    <type>Electronic Thesis or Dissertation</type><identifier>https://hdl.example/1/2</identifier>
    <degree><name>M.A.</name><level>masters</level><grantor>University of Elm</grantor></degree>
    </thesis>"""


@pytest.mark.parametrize("text", [DIM, XOAI, ETD_MS])
def test_a_repositorys_thesis(text):
    harvest = f"<OAI-PMH><record><header/><metadata>{text}</metadata></record></OAI-PMH>"
    (record,) = read_records([harvest.encode()])
    by_protocol = Reader().read_element(xml.parse(f"<metadata>{text}</metadata>".encode()))
    for found in (record.metadata, by_protocol.metadata, metadata_of_text(text)):
        assert found.dc == {
            "title": ["Moss"],
            "creator": ["Alder, Ann"],
            "description": ["On moss."],
            "contributor": ["Birch, Bob", "Cedar, Cy"],
            "date": ["1998"],
            "type": ["thesis"],
            "identifier": ["https://hdl.example/1/2"],
        }
        assert [name.roles for name in found.names[1:]] == [("ths",), ()]
        details = found.details
        assert (details.issued, details.deposited) == ("1998-05", "2021-03-04")
        assert (details.degree, details.institution) == ("M.A.", "University of Elm")
        assert details.variant_titles == ["Moose"]


def test_the_host_in_a_whole_reference():
    text = b"""<dc><title>Mosses of the north</title><bibliographicCitation>Alder, A. (2000).
        Mosses of the north. Bryology, 47(2), 77-94.</bibliographicCitation></dc>"""
    found = Reader().read(text).metadata
    assert (found.host, found.volume, found.issue, found.pages) == ("Bryology", "47", "2", "77-94")
    assert Reader().read(text).dublin_core()[0] == found.dc


def test_structured_values_are_not_run_together():
    found = metadata_of_text(
        """<Description xmlns:rel="http://id.loc.gov/vocabulary/relators/"><title>Moss</title>
        <creator><Person><name>Alder, Ann</name><affiliation>Elm</affiliation></Person></creator>
        <subject><Bag><li>Bogs</li><li>Fens</li></Bag></subject><rel:trl>Birch, Bob</rel:trl>
        </Description>"""
    )
    assert (found.dc["creator"], found.dc["subject"]) == (["Alder, Ann"], ["Bogs", "Fens"])
    assert (found.names[1].text, found.names[1].roles) == ("Birch, Bob", ("trl",))


def test_an_admin_chooses_the_creators_and_contributors():
    mapping = {"dc": {"creator": ["contributor.advisor"], "contributor": []}}
    found = Reader(mapping=mapping).read(DIM.encode()).metadata
    assert (found.dc["creator"], found.dc.get("contributor")) == (["Birch, Bob"], None)
