import msgspec
import pytest
from hypothesis import given

from querylang import pqf_queries
from querylang.messages import Fault
from querylang.portable import QueryNode
from querylang.tree import MAX_DEPTH, Term, too_deep
from tests.fixtures.queries import queries


def sent(query):
    return msgspec.json.decode(msgspec.json.encode(QueryNode.of(query)), type=QueryNode).query()


@given(queries())
def test_any_query_arrives_as_it_was(query):
    assert sent(query) == query


@pytest.mark.parametrize(
    "text", ['@attr 2=103 @attr 1=4 ""', "@prox 0 10000 0 2 k 2 a b", '@attr 5=104 "a ?2 b"']
)
def test_so_does_what_only_a_z3950_client_can_ask(text):
    query = pqf_queries.parse(text)
    assert sent(query) == query


@pytest.mark.parametrize("term", [Term(""), Term("a\r\nb"), Term("a", wildcards=(7,))])
def test_a_term_that_no_parser_makes_is_refused(term):
    with pytest.raises(Fault, match="malformed"):
        sent(term)


def test_a_tree_that_no_parser_makes_is_refused():
    deep = leaf = QueryNode.of(Term("a"))
    for _ in range(MAX_DEPTH):
        deep = QueryNode("not", [deep, leaf])
    with pytest.raises(Fault) as raised:
        deep.query()
    assert str(raised.value) == str(too_deep())
    with pytest.raises(Fault, match="malformed"):
        QueryNode("near", [leaf, leaf]).query()
