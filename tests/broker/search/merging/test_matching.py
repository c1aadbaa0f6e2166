from itertools import combinations, permutations
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bench import merging as bench
from broker.search.merging import Location, cluster_id, matching
from broker.search.merging.traits import Traits, contradict, differ
from formats.records import Holding, Reader, Record
from tests.fixtures.merged_lists import FAUST, book, list_of, merged_list, partition
from tests.fixtures.samples import marc

ISBN10, ISBN13, OTHER, THIRD = "3-15-000001-7", "9783150000014", "9780141439518", "9780192827609"
ELSEWHERE = {"creator": "Anonymous", "date": "2001", "publisher": "Insel"}

SAME = [
    ({"isbn": ISBN10}, {"isbn": ISBN13, **ELSEWHERE}),
    ({"isbn": ISBN10}, {"isbn": [OTHER, ISBN13], "title": "Goethe's Faust"}),
    ({"isbn": ISBN10}, {}),
    ({"doi": "10.1000/ABC"}, {"doi": "https://doi.org/10.1000/abc", **ELSEWHERE}),
    ({"control_number": "(OCoLC)ocm0012"}, {"control_number": "(OCoLC)12", **ELSEWHERE}),
    ({"control_number": "(OCoLC)1"}, {"control_number": "(OCoLC)2"}),
    ({"type": "journal", "issn": "0028-0836"}, {"type": "journal", "control_number": "(DLC)2"}),
    ({"title": "FAUST!"}, {}),
    ({"title": "Faust : eine Tragödie"}, {}),
    ({"title": "Faust: eine Tragödie"}, {}),
    ({"title": "Faust. Eine Tragödie"}, {"title": "Faust : eine Tragoedie"}),
    ({"title": "Über Bücher"}, {"title": "Ueber Buecher"}),
    ({"title": "Große Bücher"}, {"title": "Grosse Bucher"}),
    ({"title": "L'été à Alger"}, {"title": "L’ete a Alger"}),
    ({"title": "The data-base & I"}, {"title": "Database and I"}),
    ({"title": "Война и мир"}, {"title": "ВОЙНА И МИР."}),
    *(({"creator": name}, {}) for name in ("Johann Wolfgang von Goethe", "Göthe, J. W.")),
    *(({"creator": name}, {}) for name in ("Goethe, Johann (1749-1832)", "Goethe J", "J. Goethe")),
    ({"creator": "García Márquez, Gabriel"}, {"creator": "Gabriel Garcia Marquez"}),
    ({"creator": "King, Martin Luther, Jr."}, {"creator": "Martin Luther King, Jr."}),
    ({"creator": None, "contributor": FAUST["creator"]}, {}),
    ({"publisher": "Philipp Reclam jun."}, {"publisher": "Reclam Verlag"}),
    ({"edition": "2nd ed."}, {"edition": "Second edition"}),
    ({"edition": "1. Aufl."}, {}),
    ({"format": "xii, 338, [1] p."}, {"format": "339 S."}),
    *(
        ({name: first}, {name: second})
        for name, first, second in (
            ("creator", "Tolkien, J. R. R. (John Ronald Reuel)", "Tolkien JRR"),
            ("creator", "O'Brien, Flann", "Flann OBrien"),
            ("creator", "Müller, Hans", "Prof. Dr. Hans Müller"),
            ("creator", "Müller, Hans", "Hans Müller et al."),
            ("creator", "Müller, Hans", "Hans Müller; Eva Kurz"),
            ("creator", "Mao, Zedong", "Mao Zedong"),
            ("creator", "Osram-Gesellschaft <München; Berlin, West>", "Osram-Gesellschaft"),
            ("creator", "Museum für Tierkunde <Dresden>", "Museum für Tierkunde Dresden"),
            ("publisher", "dtv", "Deutscher Taschenbuch Verlag"),
            ("publisher", "Dt. Taschenbuch-Verl.", "Deutscher Taschenbuch Verlag"),
            ("publisher", "Internat. African Inst.", "International African Institute"),
            ("title", "Hobbit, The", "The hobbit"),
            ("title", "Werke. Band I", "Werke : Bd. 1"),
            ("format", "135 S. ; 190 mm", "135 p."),
            ("format", "1 online resource (3383 KB, 330 S.)", "330 S."),
            ("format", "2 CDs", "2 sound discs"),
            ("url", "http://localhost/1", "https://localhost/1/"),
            ("url", "http://localhost/1", "http://127.0.0.1/2"),
        )
    ),
    ({"publisher": "Springer", "place": "Berlin"}, {"publisher": "Springer", "place": "New York"}),
    ({"isbn": ISBN13, "format": "2 v."}, {"isbn": ISBN13, "format": "700 p."}),
    ({"isbn": ISBN13, "title": "Faust : a guide"}, {"isbn": ISBN13}),
    ({"type": "thesis"}, {"type": "book"}),
    ({"type": "article", "carrier": "online"}, {"type": "article"}),
]
APART = [
    ({"isbn": ISBN13}, {"isbn": ISBN13, "title": "Egmont"}),
    ({"isbn": ISBN13}, {"isbn": OTHER}),
    ({"isbn": "9783150000015"}, {"isbn": "9783150000015", **ELSEWHERE}),  # a wrong check digit
    ({"doi": "10.1000/a"}, {"doi": "10.1000/b"}),
    ({"control_number": "(OCoLC)1"}, {"control_number": "(OCoLC)1", "title": "Egmont"}),
    ({"record_id": "1"}, {"record_id": "1", **ELSEWHERE}),
    ({"issn": "0028-0836"}, {"issn": "0028-0836", **ELSEWHERE}),
    *(
        ({"isbn": ISBN13, name: first}, {"isbn": ISBN13, name: second})
        for name, first, second in (
            ("title", "Werke. Band 1", "Werke. Band 2"),
            ("title", "Werke", "Werke : Band II"),
            ("title", "Faust", "Faust : der Tragödie zweiter Teil"),
            ("title", "Lord of the rings", "Lord of the rings. The two towers"),
            ("title", "Atlas : a guide. Asia", "Atlas : a guide. Africa"),
            ("title", "Lexikon", "Lexikon : A - K"),
            ("format", "135 p.", "400 p."),
            ("relation", "Werke ; 1", "Werke ; 2"),
            ("volume", "1", "2"),
            ("edition", "2nd ed.", "3rd ed."),
            ("carrier", "online", None),
            ("carrier", "large print", None),
            ("type", "sound", "book"),
        )
    ),
    *(
        ({"type": "journal", name: first}, {"type": "journal", name: second})
        for name, first, second in (
            ("control_number", "(DE-600)1-2", "(DE-600)3-4"),
            ("issn", "0028-0836", "1476-4687"),
        )
    ),
    *(
        ({name: first}, {name: second})
        for name, first, second in (
            ("creator", "Bach, Johann Sebastian", "Bach, Johann Christian"),
            ("creator", "American Chemical Society", "American Physical Society"),
            ("creator", "Deutsche Bank AG", "Deutsche Post AG"),
            ("creator", "Universität (Bonn)", "Universität <Köln>"),
            ("publisher", "Deutscher Taschenbuch Verlag", "Fischer Taschenbuch Verlag"),
            ("publisher", "Penguin Classics", "Signet Classics"),
            ("publisher", "John Wiley", "John Murray"),
            ("publisher", "Cambridge University Press", "Columbia University Press"),
            ("title", "Faust", "Faust : Kommentar"),
            ("title", "Faust", "Faust : study guide"),
            ("edition", "2nd ed., teacher's ed.", "2nd ed., student ed."),
            ("edition", "Large print ed.", None),
            ("contributor", "Luke, David", "Kaufmann, Walter"),
            ("place", "London", "Leipzig"),
            ("url", "http://localhost/1", "http://localhost/2"),
        )
    ),
    ({"title": "Programming in C"}, {"title": "Programming in C++"}),
    ({"title": "Vitamin A"}, {"title": "Vitamin"}),
    ({"title": "Faust : a commentary"}, {"title": "Faust : a tragedy"}),
    ({"title": "Faust in Italy"}, {}),
    ({"date": "1987"}, {}),
    ({"date": None}, {}),
    ({"creator": "Goethe, August von"}, {}),
    ({"creator": "Lenau, Johann"}, {}),
    ({"publisher": "Oxford University Press"}, {"publisher": "Cambridge University Press"}),
    ({"edition": "2. Aufl."}, {}),
    ({"edition": "Abridged ed."}, {"edition": "Unabridged"}),
    ({"edition": "Teacher's ed."}, {"edition": "Student ed."}),
    ({"format": "135 p."}, {"format": "412 p."}),
    ({"format": "2 v."}, {"format": "3 v."}),
    ({"format": "4 sound discs"}, {"format": "4 sound cassettes"}),
    ({"language": "ger"}, {"language": "eng"}),
    ({"relation": "Werke ; 3"}, {"relation": "Werke ; Bd. 4"}),
    ({"host": "Journal of Physics"}, {"host": "Journal of Chemistry"}),
    ({"pages": "1-2"}, {"pages": "77-78"}),
    ({"creator": None, "record_id": "1"}, {"creator": None, "record_id": "2"}),
    ({"title": None, "record_id": "1"}, {"title": None, "record_id": "2"}),
]


@pytest.mark.parametrize(("first", "second"), SAME, ids=str)
def test_one_edition_merges(first, second):
    assert partition(merged_list([book(**first), book(**second)])) == [[0, 1]]


@pytest.mark.parametrize(("first", "second"), APART, ids=str)
def test_other_books_stay_apart(first, second):
    assert partition(merged_list([book(**first), book(**second)])) == [[0], [1]]


def test_copies_of_a_record_merge_however_little_it_says():
    records = [book(creator=None, date=None, record_id="7") for _ in range(2)]
    assert partition(merged_list(records)) == [[0, 1]]


def test_isbns_of_other_editions_do_not_merge():
    printed = marc(f"020   $a{ISBN13}", "245 10$aFaust", "260   $bReclam$c1986")
    citing = marc(f"020   $z{ISBN13}", "245 10$aFaust", "260   $c2012", f"776 08$z{ISBN13}")
    assert partition(merged_list(map(Reader().read, (printed, citing)))) == [[0], [1]]


@pytest.mark.parametrize(
    ("records", "sizes"),
    [
        ([{"publisher": "Reclam"}, {}, {"publisher": "Insel"}], [1, 1, 1]),
        ([{"creator": f"Smith, {name}"} for name in ("John", "J.", "Jane")], [1, 1, 1]),
        ([{"isbn": ISBN13}, {"isbn": [ISBN13, OTHER]}, {"isbn": OTHER}], [1, 2]),
        ([{}, {"isbn": OTHER}, {"isbn": OTHER, "date": "1990"}, {"date": "1990"}], [1, 1, 2]),
    ],
)
def test_no_chain_joins_its_ends(records, sizes):
    locations = [Location("a", "A", n, book(**values)) for n, values in enumerate(records)]
    [only] = {str(found := partition(list_of(order))) for order in permutations(locations)}
    assert sorted(map(len, found)) == sizes, only
    assert not any({0, len(records) - 1} <= set(cluster) for cluster in found)


def one_of(*values):
    return st.sampled_from([None, *values])


BOOKS = st.fixed_dictionaries(
    {
        "title": st.sampled_from(["Faust", "FAUST", "Faust : Drama", "Faust : Oper", "Urfaust"]),
        "creator": one_of("Goethe, J.", "Johann Goethe", "Goethe, Jakob"),
        "date": one_of("1986", "1986", "1990"),
        "publisher": one_of("Reclam", "Insel", "Reclam Insel"),
        "isbn": one_of(None, ISBN10, ISBN13, OTHER, [OTHER, THIRD], THIRD),
        "control_number": one_of(None, "(OCoLC)1", "(OCoLC)2"),
        "subject": one_of("Drama", "DRAMA"),
    }
)


@given(st.lists(BOOKS, max_size=14), st.randoms(use_true_random=False))
def test_any_order_gives_one_list_without_conflicts(books, random):
    locations = [Location("a", "A", n, book(**values)) for n, values in enumerate(books)]
    at_once, stepwise = list_of(locations), list_of([])
    for location in random.sample(locations, len(locations)):
        stepwise.add(location)
        stepwise.ordered()

    def shown(merged):
        return [(c.locations, c.dc, merged.score(c)) for c in merged.ordered()]

    assert shown(stepwise) == shown(at_once)
    assert sorted(n for cluster in partition(at_once) for n in cluster) == list(range(len(books)))
    for cluster in at_once.clusters():
        records = [location.record.metadata for location in cluster.locations]
        for a, b in combinations(records, 2):
            assert not contradict(Traits.of(a), Traits.of(b))
            if differ(Traits.of(a), Traits.of(b)):
                assert numbers(a, records) & numbers(b, records)


def numbers(metadata, others):
    """Its identifiers, and those of the records that describe the book alike."""
    alike = [other for other in others if Traits.of(other) == Traits.of(metadata)]
    return {number for other in alike for number in (*other.isbns, *other.control_numbers)}


@pytest.mark.parametrize(
    "values",
    [
        lambda n: {"publisher": f"House{n}"},
        lambda n: {"publisher": f"Reclam {n}x"},
        lambda n: {"title": f"Werke. Band {n}", "isbn": ISBN13},
        lambda n: {"control_number": f"(OCoLC){n + 1}", "url": f"http://localhost/{n}"},
    ],
)
def test_comparisons_grow_linearly_in_a_crowd(values, monkeypatch):
    calls = []
    monkeypatch.setattr(matching, "contradict", lambda *pair: calls.append(0) or contradict(*pair))

    def comparisons(count):
        calls.clear()
        merged_list([book(**values(n)) for n in range(count)]).clusters()
        return len(calls)

    assert comparisons(600) <= 6 * comparisons(150)


def test_a_cluster_keeps_every_holding_subject_and_identifier():
    copies = [Holding(shelf_mark=mark) for mark in "ABC"]
    first = Record.from_values(FAUST | {"subject": "Drama", "isbn": ISBN13}, holdings=copies[:2])
    second = Record.from_values(
        FAUST | {"subject": "Devil", "url": "http://localhost/", "publisher": "Reclam"},
        holdings=copies[2:],
    )
    [cluster] = merged_list([first, second]).clusters()
    assert [h for place in cluster.locations for h in place.record.metadata.holdings] == copies
    assert cluster.record is second
    assert cluster.dc["subject"] == ["Devil", "Drama"]
    assert cluster.dc["identifier"] == ["http://localhost/", f"urn:isbn:{ISBN13}"]


@pytest.fixture(scope="module")
def real_records(corpus):
    patterns = ("*/*pride-and-prejudice*", "*/evergreen-*.mrc", "*/solrmarc-uva*")
    return bench.records_in(file for pattern in patterns for file in sorted(corpus.glob(pattern)))


def test_the_published_precision_and_recall_hold(real_records):
    judged = bench.judge(real_records)
    assert len(judged.right) >= 32
    assert judged.precision >= 0.82
    assert judged.recall >= 0.82


def test_a_years_two_reports_are_both_listed_under_ids_of_their_own(corpus):
    records = bench.records_in([corpus / "oai-pmh" / "zebra-oai-caltech.xml"])
    clusters = merged_list(records).clusters()
    assert len(clusters) == len(set(map(cluster_id, clusters))) == len(records)


def test_the_interval_is_wilsons():
    assert bench.interval(10, 15) == pytest.approx((0.417, 0.848), abs=0.001)


def test_real_records_merge_alike_in_any_order(real_records):
    locations = [Location("a", "A", n, record) for n, record in enumerate(real_records[:383])]
    expected = partition(list_of(locations))
    assert 300 < len(expected) < 360
    for seed in range(3):
        assert partition(list_of(Random(seed).sample(locations, len(locations)))) == expected
