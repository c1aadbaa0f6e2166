"""Records as catalogues write them, from their bytes to their place in the merged list."""

import pytest

from broker.search.merging import SortCriterion
from formats.records import Reader
from tests.fixtures.merged_lists import merged_list, partition
from tests.fixtures.samples import marc

ISBN = "9783150000014"
PRINTED = marc("020   $a3-15-000001-7 (pbk.)", "245 10$aFaust", "260   $c1986")


def mods(identifier):
    return f"<mods><titleInfo><title>Faust</title></titleInfo>{identifier}</mods>".encode()


def listed(*records):
    return merged_list([Reader().read(record) for record in records], f"isbn={ISBN}")


@pytest.mark.parametrize(
    "holding",
    [
        marc(f"020   $a{ISBN}", "245 10$aFaust"),
        mods(f'<identifier type="isbn">{ISBN}</identifier>'),
    ],
    ids=["marc", "mods"],
)
def test_an_isbn_is_the_same_in_any_length_and_with_any_hyphens_or_note(holding):
    assert partition(listed(holding, PRINTED)) == [[0, 1]]


@pytest.mark.parametrize(
    "citing",
    [
        marc(f"020   $z{ISBN}", "245 10$aFaust"),
        *(marc("245 10$aFaust", f"{tag} 08$z{ISBN}") for tag in (770, 775, 776)),
        mods(f'<identifier type="isbn" invalid="yes">{ISBN}</identifier>'),
        mods(f'<relatedItem><identifier type="isbn">{ISBN}</identifier></relatedItem>'),
    ],
    ids=["020 $z", "770", "775", "776", "mods invalid", "mods related"],
)
def test_a_record_that_only_cites_the_isbn_stays_apart_and_ranks_lower(citing):
    merged = listed(citing, PRINTED)
    assert partition(merged) == [[0], [1]]
    assert [cluster.position for cluster in merged.ordered()] == [1, 0]


def test_a_marked_article_is_shown_and_not_sorted_by():
    titles = ("Mer", "\x98Az \x9cZoo", "\x98Yr \x9cAmis")
    ordered = listed(*(marc(f"200 1 $a{title}") for title in titles)).ordered(
        [SortCriterion.parse("title")]
    )
    assert [cluster.dc["title"][0] for cluster in ordered] == ["Yr Amis", "Mer", "Az Zoo"]
