import asyncio

import pytest

from broker.features.archive.entries import DuplicateEntry
from tests.fixtures.accounts import store  # noqa: F401
from tests.fixtures.archive_entries import ARTICLE, opened, verdicts
from tests.fixtures.archives import CONTENTS

HEADER = CONTENTS.partition("\n")[0] + "\n"


async def test_two_brokers_that_import_the_same_file_add_it_once(store, tmp_path):  # noqa: F811
    table = store or {"url": f"sqlite:///{tmp_path}/shared.sqlite"}
    async with opened(tmp_path / "a", store=table) as a, opened(tmp_path / "b", store=table) as b:
        reports = await asyncio.gather(a.take(), b.take())
        assert sorted(report.added.total() for report in reports) == [0, 4]
        assert len(await a.titles("mind")) == len(await b.titles("mind")) == 4


async def test_a_dry_run_says_what_an_import_does_and_a_second_import_adds_nothing(own):
    text = HEADER + (
        ",0026-4423,,1951,60,237,Known by its ISSN,,1-9,10.1000/1\n"
        "Mind,,,1951,60,237,Known by its ISSN,,1-9,\n"
        "Nature,,,1953,171,,,Watson,737,\n"
        "Mind,1460-2113,,1951,60,237,Another ISSN,,10,\n"
        "Nature,,,1953,171,,A DOI from above,,737,10.1000/1\n"
        "Mind,,,1950,59,236,Über Maschinen,,461-470,\n"
    )
    trial = await own.take(text, dry_run=True)
    assert await own.titles("year=1951") == []
    report = await own.take(text)
    assert trial == report
    assert [(row.line, row.verdict, str(row.about)) for row in report.rows] == [
        (2, "added", "Known by its ISSN"),
        (3, "known", "Known by its ISSN"),
        (4, "refused", "Title is required."),
        (5, "refused", "The archive has “Mind” with another ISSN. Correct the entry or the row."),
        (
            6,
            "refused",
            "The DOI is that of “Known by its ISSN”, which stands elsewhere in the archive.",
        ),
        (7, "known", "Über Maschinen"),
    ]
    assert report.added == {"issue": 1, "article": 1}
    assert await own.titles("nature") == []  # a refused row leaves no journal behind
    assert (await own.take(text)).added == {}


async def test_an_import_and_the_index_go_on_beyond_one_batch(own):
    rows = "".join(f"Acta,,,2000,1,{n % 3},Paper {n},,{n},\n" for n in range(1, 121))
    assert (await own.take(HEADER + rows)).added == {"journal": 1, "issue": 3, "article": 120}
    assert await own.titles("ti=120 OR ti=paper AND ti=1") == ["Paper 1"]
    assert await own.titles("ti=120") == ["Paper 120"]


async def test_a_journal_keeps_all_issns_of_a_list_with_commas(own):
    rows = 'Nature,"0028-0836, 1476-4687",,1953,,,One\nNature,1476-4687,,1953,,,Two\n'
    assert verdicts(await own.take(HEADER + rows)) == [(2, "added"), (3, "added")]
    assert (await own.archive.branch(5)).line[0].values["issn"] == ["0028-0836", "1476-4687"]


async def test_without_pages_authors_or_dois_tell_articles_of_one_title_apart(own):
    rows = "Eva Roth", "Eva Li", '"Roth, E."', "", "Eva Li,,10.1000/1", "Kim,,10.1000/2"
    text = HEADER + "".join(f"Mind,,,1951,,,Review,{row}\n" for row in (*rows, "Kim,,10.1000/3"))
    trial, report = await own.take(text, dry_run=True), await own.take(text)
    assert trial == report
    said = [row.verdict for row in report.rows]
    assert said == ["added", "added", "known", "known", "known", "added", "added"]
    assert (await own.take(text)).added == {}
    await own.add(ARTICLE, 5, title="Review", authors="Wei Zhang")
    with pytest.raises(DuplicateEntry, match="number 6"):
        await own.add(ARTICLE, 5, title="Review", authors="Roth, Eva")
