import contextlib
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from querylang.ccl import parse, unparse
from querylang.fitting import Capabilities, Feature, fit
from querylang.tree import Anchor, Near, QueryFault, Relation, Term
from tests.fixtures.queries import queries


def target(lacking="", fields=(4, 7, 8, 21, 31, 1003, 1016), **more):
    features = set(Feature) - set(map(Feature, lacking.split()))
    return Capabilities(frozenset(fields), frozenset(features), **more)


FALLBACKS = [
    ("right_truncation", "ti=progr?", "title=progr", 1),
    ("left_truncation", "ti=?graph?", "title=graph?", 1),
    ("masking", "ti=wom?n", "title=wom?", 1),
    ("masking", "ti=progr? lang?", 'title="progr lang"?', 1),
    ("masking right_truncation", "ti=wom?n", "title=wom", 2),
    ("phrase", "ti=java bea?", "title=java AND title=bea?", 1),
    ("proximity", "ti=corba %3 progr?", 'title="corba progr"?', 1),
    ("proximity phrase", "ti=a !2 b", "title=a AND title=b", 2),
    ("right_truncation", "a? OR b? OR c?", "any=a OR any=b OR any=c", 1),
]


@pytest.mark.parametrize(("lacking", "asked", "searched", "warning_count"), FALLBACKS)
def test_a_missing_feature_gives_the_nearest_query_and_says_so(
    lacking, asked, searched, warning_count
):
    fitted, warnings = fit(parse(asked), target(lacking))
    assert unparse(fitted) == searched
    assert len(warnings) == warning_count


@pytest.mark.parametrize(("lacking", "asked"), [case[:2] for case in FALLBACKS])
def test_strict_refuses_instead(lacking, asked):
    with pytest.raises(QueryFault, match="does not support"):
        fit(parse(asked), target(lacking), strict=True)


def test_the_warning_shows_both_queries():
    _, [warning] = fit(parse("ti=java beans"), target("phrase"))
    assert str(warning) == (
        "The target does not support phrase search: "
        'title="java beans" was searched as title=java AND title=beans.'
    )


@pytest.mark.parametrize(
    ("lacking", "asked", "searched"),
    [
        ("proximity", "ti=a !1 b", 'title="a b"'),
        ("proximity", "ti=a !1 b !1 c", 'title="a b c"'),
        ("phrase", "ti=a b %3 c", "title=a !1 b %3 c"),
    ],
)
def test_an_equivalent_query_is_no_weakening(lacking, asked, searched):
    fitted, warnings = fit(parse(asked), target(lacking), strict=True)
    assert (unparse(fitted), warnings) == (searched, [])


def test_an_anchor_is_dropped_with_a_warning():
    fitted, [warning] = fit(Term("a", anchor=Anchor.WHOLE), target("anchors"))
    assert fitted == Term("a")
    assert str(warning).endswith("start of a field: any=a was searched anywhere.")


@pytest.mark.parametrize(
    ("lacking", "right", "searched"),
    [
        ("proximity", Near(Term("b"), Term("c"), 5), Term("a b c")),
        ("proximity", Term("b", anchor=Anchor.START), Term("a b")),
        ("anchors", Term("b", anchor=Anchor.START), Near(Term("a"), Term("b"), 1, ordered=True)),
    ],
)
def test_nothing_inside_a_proximity_is_lost_in_silence(lacking, right, searched):
    fitted, warnings = fit(Near(Term("a"), right, 1, ordered=True), target(lacking))
    assert (fitted, len(warnings)) == (searched, 1)


def test_a_relation_inside_a_proximity_is_refused_like_any_other():
    with pytest.raises(QueryFault, match="comparisons"):
        fit(Near(Term("a"), Term("b", relation=Relation.LESS), 2), target("relations"))


@pytest.mark.parametrize(
    ("lacking", "asked", "diagnostic"),
    [
        ("or", "a OR b", 110),
        ("not", "a NOT b", 110),
        ("and", "a AND b", 110),
        ("and phrase", "a b", 118),
        ("relations", "year=1990 -", 117),
        ("", "publisher=a", 114),
        ("or", "isxn=1", 114),
    ],
)
def test_what_has_no_near_form_is_refused(lacking, asked, diagnostic):
    with pytest.raises(QueryFault) as caught:
        fit(parse(asked), target(lacking))
    assert caught.value.diagnostic == diagnostic


def test_a_parent_is_searched_through_its_children():
    fitted, warnings = fit(parse("ATTR-1 a"), target(fields=[1020, 1004, 1005, 1006]))
    assert [term.field for term in fitted.operands] == [1004, 1005, 1006, 1020]
    assert warnings == []


def test_children_that_cover_only_part_of_their_parent_are_named():
    fitted, [warning] = fit(parse("a %2 b"), target(fields=[4, 1003]), strict=True)
    assert unparse(fitted) == "title=a %2 b OR author=a %2 b"
    assert str(warning).endswith("“any”; it was searched in: title, author.")


def test_a_combined_field():
    assert fit(parse("isxn=1"), target()) == (parse("isbn=1 OR issn=1"), [])


def test_a_targets_own_virtual_fields_win_and_may_be_circular():
    own = target(virtual_fields={1016: (4, 9100), 9100: (21, 1016)})
    assert fit(parse("a"), own) == (parse("ti=a OR su=a"), [])
    assert {9100, 1016, 1, 9001} <= set(own.searchable_fields())
    assert 1018 not in own.searchable_fields()


@pytest.mark.parametrize(
    ("typed", "forms"),
    [
        ("0131103628", ["0131103628", "9780131103627"]),
        ("978-0-13-110362-7", ["978-0-13-110362-7", "9780131103627", "0131103628"]),
        ("0131103628 (pbk.)", ["0131103628", "9780131103627"]),
        ("0131103629", ["0131103629"]),
    ],
)
def test_a_valid_isbn_is_searched_in_both_lengths(typed, forms):
    fitted, _ = fit(Term(typed, 7), target(expand_isbn=True))
    assert fitted == parse(" OR ".join(f"isbn={form}" for form in forms))


# Fitting looks at a term's shape and never at its letters, which are costly to generate.
SHAPES = [
    replace(parse(f"{field}{relation}{text}"), anchor=anchor)
    for text in ("a", "a b", "a?", "?a", "?a b?", "a?b", "a? b")
    for field in ("ti", "any")
    for relation, anchor in (("=", Anchor.ANYWHERE), ("=", Anchor.START), ("<", Anchor.ANYWHERE))
]
TITLES = st.sampled_from([term for term in SHAPES if term.field == 4])
LEAVES = st.sampled_from(SHAPES) | st.builds(Near, TITLES, TITLES, st.integers(1, 2), st.booleans())


@given(queries(LEAVES), st.sets(st.sampled_from(Feature)))
def test_a_fitted_query_needs_no_more_fitting(tree, features):
    capabilities = Capabilities(frozenset({4, 21, 31, 1003}), frozenset(features))
    fitted = None
    with contextlib.suppress(QueryFault):
        fitted, _ = fit(tree, capabilities)
    if fitted:
        assert fit(fitted, capabilities, strict=True) == (fitted, [])


def test_a_regular_expression_is_refused_only_where_it_would_be_read_as_words():
    expression = Term("bl.es", hints=((5, 102),))
    assert fit(expression, target(reads_hints=True)) == (expression, [])
    with pytest.raises(QueryFault) as caught:
        fit(expression, target())
    assert caught.value.diagnostic == 120


def test_an_isbn_that_starts_with_979_has_no_short_form():
    fitted, _ = fit(Term("979-10-90636-07-1", 7), target(expand_isbn=True))
    assert fitted == parse("isbn=979-10-90636-07-1 OR isbn=9791090636071")
