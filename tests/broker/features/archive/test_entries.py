import pytest

from broker.features.archive.entries import DuplicateEntry
from broker.features.archive.hierarchy import WrongParent
from broker.store.uploads import SentFile
from querylang.messages import Fault
from tests.fixtures.archive_entries import ARTICLE, ISSUE, JOURNAL
from tests.fixtures.archives import PDF


async def test_duplicates_and_wrong_parents_are_refused_with_their_cause(own):
    for level, parent, values, number in [
        (JOURNAL, None, {"journal": "MIND."}, 1),
        (JOURNAL, None, {"journal": "Other", "issn": "1460-2113; 00264423"}, 1),
        (ISSUE, 1, {"year": "1950", "volume": "059", "issue": "236"}, 2),
        (ARTICLE, 2, {"title": "uber maschinen", "pages": "461 – 470"}, 4),
    ]:
        with pytest.raises(DuplicateEntry, match=f"already, as number {number}: "):
            await own.add(level, parent, **values)
    other = await own.add(ISSUE, 1, year="1950", volume="59", issue="237")
    with pytest.raises(DuplicateEntry, match="Computing Machinery"):
        await own.add(ARTICLE, other.id, title="x", doi="https://doi.org/10.1093/MIND/lix.236.433")
    await own.add(ARTICLE, other.id, title="Über Maschinen", pages="461-470")
    for level, parent, cause in [
        (ARTICLE, 1, "“Article” belongs under: Issue. It cannot stand under: Journal."),
        (ARTICLE, 3, "cannot stand under: Article"),
        (ISSUE, None, "cannot stand under: the top"),
        (JOURNAL, 1, "belongs under: the top"),
        (ISSUE, 99, "no entry 99"),
    ]:
        with pytest.raises(WrongParent, match=cause):
            await own.add(level, parent, title="x", year="1950", journal="x")
    with pytest.raises(Fault, match="Title is required"):
        await own.add(ARTICLE, 2, pages="1")


async def test_a_file_that_is_sent_twice_is_attached_once(own):
    for content in (PDF, PDF, PDF[:-1] + b"!"):
        await own.archive.attach(3, [SentFile("scan.pdf", content)])
    assert [file.id for file in (await own.archive.branch(3)).files] == [1, 2]
