import math

import pytest

from broker.search.merging import ranking
from querylang import ccl
from tests.fixtures.merged_lists import book, merged_list


def positions(clusters):
    return [cluster.position for cluster in clusters]


def ranked(query, *books):
    return positions(merged_list([book(**values) for values in books], query).ordered())


def test_exact_title_then_main_title_then_fields_by_weight():
    books = [
        {"title": "Nothing"},
        {"title": "Noted", "description": "Jazz"},
        {"title": "Indexed", "subject": "Jazz"},
        {"title": "Signed", "creator": "Jazz, Johann von der"},
        {"title": "Jazz, jazz, jazz", "subject": "Jazz", "description": "Jazz"},
        {"title": "Jazz : a long history of the music and of its makers"},
        {"title": "The jazz", "date": "2000"},
    ]
    padded = [{"subject": "Music", "description": "Notes"} | values for values in books]
    assert ranked("jazz", *padded) == [6, 5, 4, 3, 2, 1, 0]


def test_the_score_is_bm25():
    merged = merged_list([book(title="Jazz jazz now"), book(title="Blues")], "ti=(jazz OR blues)")
    first = min(merged.clusters(), key=lambda cluster: cluster.position)
    frequency = 6 * 2 / (0.25 + 0.75 * 3 / 2)
    assert math.isclose(merged.score(first), 0.5 * frequency / (1.2 + frequency))


@pytest.mark.parametrize(
    ("query", "worse", "better"),
    [
        ("jazz", "A very long book on jazz in America", "On jazz"),
        ("jazz", "Jazzmen talk", "Modern jazz"),
        ("jazz?", "Ajazz talk", "Jazzmen talk"),
        ("?men", "Menu talk", "Jazzmen talk"),
        ("mueller", "Herr Miller", "Herr Müller"),
        ("müller", "Herr Miller", "Herr Mueller"),
        ("偏見", "理性與感性", "傲慢與偏見"),
        ("jazz NOT blues", "Blues today", "Jazz today"),
        ("pride AND prejudice", "Prejudice and pride", "Pride & prejudice"),
    ],
)
def test_which_title_is_better(query, worse, better):
    assert ranked(query, {"title": worse}, {"title": better}) == [1, 0]


def test_a_rare_word_counts_more_and_a_field_only_for_itself():
    common = [{"title": f"Jazz {n}"} for n in range(3)]
    assert ranked("jazz OR bop", *common, {"title": "Bop 4"})[0] == 3
    assert ranked("au=mann", {"title": "Mann"}, {"creator": "Mann, Thomas"}) == [1, 0]


def test_the_record_with_the_isbn_precedes_one_that_only_cites_it():
    assert ranked("isbn=3-15-000001-7", {"date": "2012"}, {"isbn": "9783150000014"}) == [1, 0]


def test_the_work_on_a_query_is_bounded_however_folding_expands_it(monkeypatch):
    folded = []
    monkeypatch.setattr(ranking, "title_words", lambda text: folded.append(text) or [])
    ranking.Relevance(ccl.parse(" or ".join("ﷺ" * 1990 + str(n) for n in range(49))))
    assert 0 < sum(map(len, folded)) < 10_000
