import pytest

from formats.markup import xml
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
