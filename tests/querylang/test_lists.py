import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from querylang import ccl, lists
from querylang.lists import Cap, TooMany, checked_text
from querylang.messages import Message
from querylang.tree import MAX_TERMS, QueryFault

THREE = Cap(3, Message("{name} has more than {limit}."), 7)


@given(st.lists(st.sampled_from("abcde")))
def test_a_list_keeps_its_order_without_repeats_or_is_refused(items):
    expected = tuple(sorted(set(items), key=items.index))
    for read in (
        lambda: THREE.distinct(items, "x"),
        lambda: THREE.split(" ,, ".join(items), ",", "x"),
    ):
        if len(expected) <= 3:
            assert read() == expected
        else:
            with pytest.raises(TooMany, match="x has more than 3") as refused:
                read()
            assert (refused.value.diagnostic, refused.value.detail) == (7, "x")


def test_every_character_that_normalizing_would_sort_is_counted():
    def is_sorted(character):
        return all(map(unicodedata.combining, unicodedata.normalize("NFKD", character)))

    marks = list(filter(is_sorted, map(chr, range(0x80, 0x20000))))
    assert len(marks) > 900
    for mark in marks:
        assert checked_text(("a" + mark * lists.MARKS.most) * 8)
        with pytest.raises(TooMany, match="combining marks"):
            checked_text("a" * 200 + mark * (lists.MARKS.most + 1))


def test_terms_that_fields_multiply_are_refused_before_all_are_made(monkeypatch):
    made, in_field = [], ccl.in_field
    monkeypatch.setattr(ccl, "in_field", lambda *given: made.append(1) or in_field(*given))
    with pytest.raises(QueryFault, match="more than 5000 terms"):
        ccl.parse("ti,au,su,isbn,year=" + "a " * 2000, all_words=True)
    assert len(made) == MAX_TERMS
