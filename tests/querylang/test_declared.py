import re
from dataclasses import replace

import pytest
from hypothesis import given, settings

from querylang import ccl
from querylang.declared import DeclaredSyntax, SearchBox
from querylang.fields import ANY, AUTHOR, TITLE, YEAR
from querylang.fitting import Feature, fit
from querylang.tree import And, Not, Or, QueryFault, Relation, Term, terms
from tests.fixtures import queries

BOXES = {ANY: SearchBox(), TITLE: SearchBox({Relation.EQUAL: "ti:{term}"})}
WILD = {
    "wildcard": "*",
    "truncation": frozenset({Feature.RIGHT_TRUNCATION, Feature.LEFT_TRUNCATION}),
}
BARE = DeclaredSyntax(BOXES, " AND ", " OR ", " NOT ", ("(", ")"), **WILD)
QUOTED = replace(BARE, quote='"')
ESCAPED = replace(QUOTED, escape="\\")
DOUBLED = replace(QUOTED, escape='"', wildcard_in_quotes=True)
FLAT = DeclaredSyntax(
    BOXES, or_="|", not_=" -", tighter=Or, word_end="$", truncation=WILD["truncation"]
)
FORM = DeclaredSyntax(
    {
        TITLE: SearchBox(slot="ti"),
        AUTHOR: SearchBox(slot="au", truncate=True),
        ANY: SearchBox(slot="all", alone=True),
        YEAR: SearchBox({Relation.AT_LEAST: "{term}-"}, "py", re.compile(r"\d{4}")),
    },
    across={And: "+", Or: "/"},
    **WILD,
)


def write(syntax, text):
    return syntax.write(fit(ccl.parse(text), syntax.capabilities())[0])


@pytest.mark.parametrize(
    ("syntax", "query", "expected", "warnings"),
    [
        (ESCAPED, "ti=a b or c not d", '(ti:"a b" OR c) NOT d', 0),
        (ESCAPED, '"and"', '"and"', 0),
        (ESCAPED, '"a:b"?', r"a\:b*", 0),
        (ESCAPED, "ti=data base?", "ti:data AND ti:base*", 1),
        (ESCAPED, "हिन्दी", "हिन्दी", 0),
        (QUOTED, '"a*b"', '"a b"', 1),
        (BARE, '"war and peace"', "war AND peace", 1),
        (BARE, '"a(b"', "a AND b", 1),
        (FLAT, "(a or b?) and c not d not e", "a$|b c$ -d$ -e$", 0),
    ],
)
def test_writes(syntax, query, expected, warnings):
    written = write(syntax, query)
    assert (written.slots, len(written.warnings)) == ({"query": expected}, warnings)


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("ti=a and au=b and ti=c", {"ti": "a c", "au": "b*", "operator": "+"}),
        ("ti=a or year>=1990", {"ti": "a", "py": "1990-", "operator": "/"}),
        ("x?", {"all": "x*", "operator": "+"}),
    ],
)
def test_a_form_has_a_slot_for_each_field(query, expected):
    assert {name: text for name, text in write(FORM, query).slots.items() if text} == expected


@pytest.mark.parametrize(
    ("syntax", "query", "cause"),
    [
        (FLAT, "a or (b and c)", "cannot combine"),
        (FLAT, "a not (b and c)", "cannot combine"),
        (BARE, 'a or "("', "cannot search for"),
        (BARE, 'a not "or"', "cannot search for"),
        (FORM, "(ti=a or au=b) and ti=c", "cannot combine"),
        (FORM, "ti=a or ti=b", "does not support OR"),
        (FORM, "a and ti=b", "one term only"),
        (FORM, "year=1990", "cannot compare"),
        (FORM, 'year>="1990 x"', "does not take"),
    ],
)
def test_refuses_what_would_mean_something_else(syntax, query, cause):
    with pytest.raises(QueryFault, match=cause):
        write(syntax, query)


def read_back(text, inside_quotes):
    """The skeleton of a query, with a T for each term, and the terms less their escapes."""
    term = rf'(?:ti:)?(?:"({inside_quotes})"|((?:[^\s()":\\]|\\.)+))(?=[ )]|$)'
    found = []

    def token(match):
        if match[0] in ("AND", "OR", "NOT"):
            return match[0]
        found.append(re.sub(r'\\(.)|"(")|\*', lambda m: m[1] or m[2] or "", match[1] or match[2]))
        return "T"

    return re.sub(term, token, text), found


def skeleton(query, outermost=True):
    if isinstance(query, Term):
        return "T"
    operands = (query.wanted, query.unwanted) if isinstance(query, Not) else query.operands
    text = f" {type(query).__name__.upper()} ".join(skeleton(each, False) for each in operands)
    return text if outermost else f"({text})"


HOSTILE = queries.terms(fields=(ANY, TITLE), relations=[Relation.EQUAL])


@given(queries.queries(HOSTILE.filter(lambda term: not (term.wildcards and term.is_phrase))))
@settings(max_examples=60)
def test_with_an_escape_every_term_arrives_whole_and_in_its_place(query):
    written = ESCAPED.write(query)
    shape, found = read_back(written.slots["query"], r'(?:[^"\\]|\\.)*')
    assert shape == skeleton(query)
    assert (found, written.warnings) == ([term.text for term in terms(query)], [])


@pytest.mark.parametrize(
    ("syntax", "inside_quotes"),
    [(BARE, "(?!)"), (QUOTED, '[^"]*'), (DOUBLED, '(?:[^"]|"")*'), (ESCAPED, r'(?:[^"\\]|\\.)*')],
)
@given(term=HOSTILE)
def test_no_term_becomes_syntax_or_changes_in_silence(syntax, inside_quotes, term):
    try:
        written = syntax.write(term)
    except QueryFault:
        assert not re.search(r"[^\W_]", re.sub("(?i)and|or|not", "", term.text))
        return
    shape, found = read_back(written.slots["query"], inside_quotes)
    assert re.fullmatch("T( AND T)*", shape)
    assert found == [term.text] or written.warnings
