import pytest

from broker.features.archive.hierarchy import InvalidField, checked_values
from querylang.messages import Fault
from tests.fixtures.archive_entries import ARTICLE, ISSUE, JOURNAL, opened, verdicts


@pytest.mark.parametrize(
    ("level", "name", "text", "cause"),
    [
        (JOURNAL, "issn", "0026-4424", "ISSN: “0026-4424” is not an ISSN"),
        (ISSUE, "year", "195", "Year: “195” is not a year"),
        (ARTICLE, "pages", "33-12", "Pages: The pages “33-12” end before"),
        (ARTICLE, "doi", "mind/433", "is not a DOI"),
        (ARTICLE, "title", "a\0b", "Title: The text has a control character"),
        (ARTICLE, "title", "x" * 1001, "Title: The text can have at most 1000 characters"),
    ],
    ids=lambda value: value[:12] if isinstance(value, str) else "",
)
def test_an_invalid_field_is_named(level, name, text, cause):
    with pytest.raises(InvalidField, match=cause) as raised:
        checked_values(level, {name: [text]}, "en")
    assert raised.value.detail == name


async def test_a_hierarchy_of_ones_own(tmp_path):
    series = {"name": "series", "required": True, "dc": "title", "below": "relation"}
    paper = [{"name": "paper", "required": True, "dc": "title"}, {"name": "isbn", "type": "isbn"}]
    levels = [
        {"name": "series", "fields": [series], "unique": "series"},
        {"name": "report", "type": "report", "fields": paper, "unique": "paper"},
    ]
    async with opened(tmp_path, archive={"levels": levels}) as own:
        report = await own.take("Series;Paper;ISBN\nMemos;On Lisp;3-423-00400-2\nMemos;Bad;123\n")
        assert verdicts(report) == [(2, "added"), (3, "refused")]
        [found] = await own.records("series=memos AND type=report")
        assert found.metadata.dc == {
            "title": ["On Lisp"],
            "type": ["report"],
            "relation": ["Memos"],
        }
    async with opened(tmp_path) as own:
        with pytest.raises(Fault, match="level “series”, which is not configured"):
            await own.archive.branch(None)
