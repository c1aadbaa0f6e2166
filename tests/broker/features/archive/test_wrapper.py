from broker.store.uploads import SentFile
from formats.records import Attachment
from targets.contract import Format
from tests.fixtures.archive_entries import ARTICLE
from tests.fixtures.archives import ARCHIVE, PDF
from tests.fixtures.brokers import dispatching, result, search


async def test_an_article_is_found_with_all_that_it_inherits_and_its_files(own):
    text = SentFile("text.txt", "Können Maschinen denken?".encode("cp1252"))
    await own.archive.attach(3, [SentFile("C:\\scans\\p1.pdf", PDF), text])
    [article] = await own.records("können AND issn=00264423 AND year=1950 AND shelfmark=Z")
    metadata = article.metadata
    assert metadata.dc == {
        "title": ["Computing Machinery and Intelligence"],
        "creator": ["Turing, Alan M."],
        "date": ["1950"],
        "type": ["article"],
        "identifier": ["urn:issn:0026-4423", "doi:10.1093/mind/LIX.236.433"],
        "source": ["Mind"],
    }
    assert (metadata.volume, metadata.issue, metadata.pages) == ("59", "236", "433-460")
    assert metadata.holdings[0].shelf_mark == "Z 100"
    assert metadata.attachments == [
        Attachment("p1.pdf", "application/pdf", "/archive/files/1"),
        Attachment("text.txt", "text/plain", "/archive/files/2"),
    ]
    await own.archive.detach(3, 2)
    assert await own.titles("können") == []


async def test_the_hierarchy_is_a_format(own):
    await own.add(ARTICLE, 2, title="Editorial", pages="9")
    [issue] = await own.records("id=2", Format.HIERARCHY)
    assert issue.metadata.first("title") == "Mind, Year 1950, Volume 59, Number 236"
    assert issue.fields() == [
        ("parent", "1", "Mind"),
        ("volume", "5", "Editorial"),
        ("volume", "3", "Computing Machinery and Intelligence"),
        ("volume", "4", "Über Maschinen"),
    ]


async def test_an_archive_without_an_index_names_what_makes_one(tmp_path):
    async with dispatching(tmp_path, ARCHIVE) as dispatcher:
        error = (await result(dispatcher, search("mind"))).error
    assert "“elektra serve” makes it" in str(error.message)
