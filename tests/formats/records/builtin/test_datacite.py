import pytest

from formats.markup import xml
from formats.records import read_records
from tests.fixtures.samples import metadata_of_text, records_in

RESOURCE = """<resource xmlns="http://datacite.org/schema/kernel-{}">
    <identifier identifierType="DOI">10.1234/moss</identifier>
    <creators><creator><creatorName>Ann Alder</creatorName><givenName>Ann</givenName>
    <familyName>Alder</familyName><affiliation>Elm University</affiliation></creator>
    <creator><creatorName nameType="Organizational">Moss Society</creatorName></creator></creators>
    <titles><title titleType="TranslatedTitle">Moose</title><title>Moss</title>
    <title titleType="Subtitle">counts</title></titles>
    <publisher>(:unav)</publisher><publicationYear>2019</publicationYear>
    <contributors><contributor contributorType="Editor">
    <contributorName>Birch, Bob</contributorName></contributor>
    <contributor contributorType="Supervisor"><contributorName>Alder, Ann</contributorName>
    </contributor></contributors>
    <dates><date dateType="Submitted">2021-03-04</date>
    <date dateType="Issued">2019-06</date></dates>
    <resourceType resourceTypeGeneral="Dataset">Survey</resourceType>
    <descriptions><description descriptionType="Abstract">One<br/>two</description></descriptions>
    </resource>"""
ENVELOPE = "<oai_datacite><schemaVersion>4</schemaVersion><payload>{}</payload></oai_datacite>"
OAI = "<OAI-PMH><record><header/><metadata>{}</metadata></record></OAI-PMH>"
SRU = (
    "<searchRetrieveResponse><record><recordData>{}</recordData></record></searchRetrieveResponse>"
)


@pytest.mark.parametrize("kernel", ["2.2", "3", "4"])
@pytest.mark.parametrize(
    "wrap",
    [
        str,
        ENVELOPE.format,
        OAI.format,
        SRU.format,
        lambda text: OAI.format(ENVELOPE.format(text)),
        lambda text: SRU.format(xml.escape(text)),
    ],
)
def test_a_resource_in_every_wrapping(kernel, wrap):
    (record,) = read_records([wrap(RESOURCE.format(kernel)).encode()])
    found = record.metadata
    assert found.dc == {
        "title": ["Moss : counts"],
        "creator": ["Alder, Ann", "Moss Society"],
        "description": ["One two"],
        "contributor": ["Birch, Bob"],
        "date": ["2019"],
        "type": ["dataset"],
        "identifier": ["doi:10.1234/moss"],
    }
    assert [(name.roles, name.kind) for name in found.names] == [
        (("cre", "dgs"), "person"),
        ((), "body"),
        (("edt",), "unknown"),
    ]
    assert (found.details.issued, found.details.deposited) == ("2019-06", "2021-03-04")
    assert found.details.variant_titles == ["Moose"]


def test_openaire():
    found = metadata_of_text(
        """<resource xmlns="http://namespace.openaire.eu/schema/oaire/"
        xmlns:d="http://datacite.org/schema/kernel-4"><d:titles><d:title>Moss</d:title></d:titles>
        <d:dates><d:date dateType="Available">2030-01-01</d:date>
        <d:date dateType="Issued">2019</d:date></d:dates>
        <resourceType resourceTypeGeneral="literature"
        uri="http://purl.org/coar/resource_type/c_6501">artigo</resourceType>
        <d:rights rightsURI="http://purl.org/coar/access_right/c_f1cf">embargoed access</d:rights>
        <citationTitle>Bryology</citationTitle><citationVolume>5</citationVolume>
        <citationStartPage>10</citationStartPage><citationEndPage>20</citationEndPage>
        <file objectType="fulltext">https://elm.example/moss.pdf</file></resource>"""
    )
    assert (found.first("date"), found.first("type")) == ("2019", "article")
    assert (found.host, found.volume, found.pages) == ("Bryology", "5", "10-20")
    assert (found.details.access, found.details.embargo_end) == ("embargoed", "2030-01-01")
    assert found.details.online_urls == ["https://elm.example/moss.pdf"]


def test_a_real_record(corpus):
    (record,) = records_in(corpus / "sets/exchange/bolognese-datacite.xml")
    dc = record.metadata.dc
    assert (record.format, dc["creator"], dc["date"]) == ("datacite", ["Fenner, Martin"], ["2016"])
