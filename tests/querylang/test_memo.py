import re
import sys
import weakref

from hypothesis import given
from hypothesis import strategies as st

from querylang.memo import PATTERNS, Memo
from querylang.tree import Term
from targets.local.matching import matcher


@given(st.lists(st.integers(0, 1500)))
def test_a_memo_answers_rightly_within_its_budget(lengths):
    memo = Memo(str.upper, 2000)
    for length in lengths:
        assert memo["a" * length] == "A" * length
        assert sum(map(sys.getsizeof, [*memo, *memo.values()])) <= 2000


def test_a_result_is_computed_once():
    calls = []
    memo = Memo(calls.append, 2000)
    assert [memo[key] for key in "abab"] == [None] * 4
    assert calls == ["a", "b"]


def test_patterns_of_a_local_search_leave_pythons_cache_too(monkeypatch):
    monkeypatch.setattr(PATTERNS, "_budget", 50_000)
    PATTERNS.clear()
    assert matcher(Term("first", 4))("the first")
    [first] = map(weakref.ref, PATTERNS.values())
    assert re.compile(first().pattern) is first()
    for number in range(10):
        assert not matcher(Term(f"w{number}" + "x" * 1000, 4))("the first")
    assert first() is None
