import pytest
from hypothesis import given
from hypothesis import strategies as st

from broker.access import AccessRules, Principal, parse_address
from broker.access.review import likely_mistakes, reason

PATTERNS = ["all", "193.%", "193.31.11.%", "::/0"]


@pytest.mark.parametrize(
    ("ip", "collections", "expected"),
    [
        (["193.%@allow", "193.31.11.200@deny"], ["held"], None),
        (["all@allow", "193.%@deny"], ["held"], None),
        (["0.0.0.0/0@deny", "::1@allow"], [], None),
        (["all@deny"], [], None),
        (["193.31.%@deny", "193.31.11.%@allow"], [], "193.31.11.0/24@allow has no effect"),
        (["all@deny", "::1@allow"], [], "inside all@deny"),
        (["193.%@deny"], [], "only “deny” rules"),
        (["all@allow"], ["held"], "restrict nothing"),
        ([], ["held", "Held"], "No group holds the collection “Held”"),
    ],
)
def test_doubts(ip, collections, expected):
    found = likely_mistakes(AccessRules(ip=ip, collections=collections), {"held"})
    assert [expected in str(mistake) for mistake in found] == ([True] if expected else [])


@given(
    st.lists(
        st.sampled_from([f"{p}@{v}" for p in PATTERNS for v in ("allow", "deny")]), max_size=3
    ),
    st.frozensets(st.sampled_from("ab")),
    st.none() | st.sampled_from(["193.31.11.200", "193.1.1.1", "::1"]).map(parse_address),
    st.frozensets(st.sampled_from("ab")),
)
def test_the_reason_agrees_with_the_decision(ip, collections, address, held):
    rules, principal = AccessRules(ip=ip, collections=collections), Principal(address, "u", held)
    said = str(reason(rules, principal))
    is_positive = any(words in said for words in ("no access rule", "The user holds", "@allow"))
    assert is_positive == rules.admit(principal)
