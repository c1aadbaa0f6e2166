import pytest

from formats.markup import xml
from formats.protocols.sru.diagnostics import SruDiagnostic
from formats.protocols.sru.reading import read_response
from formats.records import read_records
from tests.fixtures.samples import titles

PARTS = "<uri>info:srw/diagnostic/1/64</uri><message>Gone fishing</message>"
ONE = f'<d:diagnostic xmlns:d="http://www.loc.gov/zing/srw/diagnostic/">{PARTS}</d:diagnostic>'
LISTED = f"<diagnostics>{ONE}</diagnostics>"


def response(middle):
    sound = "<recordData><dc><title>diagnostic</title><diagnostic>x</diagnostic></dc></recordData>"
    records = "".join(
        f"<record><recordSchema>dc</recordSchema>{content}</record>"
        for content in (sound, middle, sound)
    )
    return f"<searchRetrieveResponse><records>{records}</records></searchRetrieveResponse>".encode()


@pytest.mark.parametrize(
    "content",
    [
        *(f"<recordData>{each}</recordData>" for each in (ONE, LISTED)),
        *(f"<recordData>{xml.escape(each)}</recordData>" for each in (ONE, LISTED)),
        f"<recordData><![CDATA[<?xml version='1.0'?>{LISTED}]]></recordData>",
        f"<recordData><diagnostics>{PARTS}</diagnostics></recordData>",
        f"<recordData><record>{LISTED}</record></recordData>",
        f"<recordData/>{LISTED}",
        LISTED,
    ],
)
def test_a_surrogate_is_a_diagnostic_at_its_position(content):
    entries = read_response(response(content)).records
    assert [isinstance(entry, SruDiagnostic) for entry in entries] == [False, True, False]
    assert "Gone fishing" in str(entries[1])

    for format_name in (None, "dc"):
        records = list(read_records([response(content)], format_name=format_name))
        assert titles(records) == ["diagnostic", "", "diagnostic"]
        assert ["Gone fishing" in str(each) for each in records[1].metadata.warnings] == [True]
