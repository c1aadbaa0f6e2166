"""CQL's grammar, which yields a flat list of parts and leaves their meaning to `reading`.

Brackets are parts like any other, so no query, however long or deep, makes the parser recurse.
Two liberties that clients take, because YAZ allows them, are accepted: `title = (a or b)`, and a
phrase without quotation marks.
"""

import functools
import re
from dataclasses import dataclass

import pyparsing as pp

from querylang.ccl import MAX_LENGTH
from querylang.cql.indexes import CONTEXT_SETS
from querylang.diagnostics import Bib1, SruCode
from querylang.messages import Message
from querylang.tree import QueryFault, too_long

_WORD_END = r'(?![^\s()=<>"/])'
_RESERVED = rf"(?:and|or|not|prox|sortby){_WORD_END}"
_WORD = r'(?:\\.|[^\s()=<>"/\\])+'
_QUOTED = r'"(?:\\.|[^"\\])*"'
_SYMBOL = r"==|<>|<=|>=|[=<>]"
_PREFIXED = rf"(?:{'|'.join(CONTEXT_SETS)})\.[\w-]+"
_NAMED_RELATION = rf"(?:adj|all|any|encloses|exact|scr|within|{_PREFIXED}){_WORD_END}"
_FLAGS = re.IGNORECASE | re.DOTALL


class CqlFault(QueryFault):
    """A fault for which SRU has a more telling number than the one that Bib-1's maps to."""

    def __init__(self, message: Message, bib1: Bib1, sru: SruCode, detail: str = "") -> None:
        super().__init__(message, bib1, detail)
        self.sru_diagnostic = sru


@dataclass(frozen=True, slots=True)
class Modifier:
    """A CQL modifier, such as `/distance<=2`."""

    name: str  # in lower case, without its prefix
    comparison: str = ""
    value: str = ""


@dataclass(frozen=True, slots=True)
class Qualified:
    """A CQL relation, Boolean operator or sort key, with its modifiers."""

    name: str
    modifiers: tuple[Modifier, ...] = ()


@dataclass(frozen=True, slots=True)
class Prefix:
    """A CQL prefix assignment, which gives a context set a short name."""

    name: str
    identifier: str


@dataclass(frozen=True, slots=True)
class Scope:
    """The index and relation of the term or bracket that follows."""

    index: str
    relation: Qualified


@dataclass(frozen=True, slots=True)
class Text:
    """A CQL search term as it was written."""

    escaped: str  # with its backslashes, without its quotation marks


@dataclass(frozen=True, slots=True)
class Bracket:
    """An opening or a closing bracket in a CQL query."""

    opens: bool


Part = Prefix | Scope | Text | Bracket | Qualified


def split(text: str) -> tuple[list[Part], list[Qualified]]:
    """The parts of the search, and the sort keys. Brackets may not balance."""
    if len(text) > MAX_LENGTH:
        raise too_long(MAX_LENGTH)
    try:
        parts, sort_keys = _grammar().parse_string(text)
    except pp.ParseBaseException as error:
        raise _unexpected(text, error.loc) from None
    return list(parts), list(sort_keys)


def _unexpected(text: str, offset: int) -> QueryFault:
    rest = text[offset:].strip()
    if not rest:
        cause = Message("the query ends too soon.")
    elif rest[0] == '"' and not re.match(_QUOTED, rest, _FLAGS):
        cause = Message("expected a closing quotation mark for this one.")
    else:
        cause = Message("“{found}” cannot stand here.", found=rest.split()[0][:40])
    place = Message("column {column}", column=offset + 1)
    return QueryFault(Message("Syntax error at {place}: {cause}", place=place, cause=cause))


def _listed_parts(found: pp.ParseResults) -> list[Part]:
    scope = [Scope(found["index"], Qualified("="))] if found.index else []
    return [Qualified(found["operator"]), *scope, Text(found["term"])]


@functools.cache
def _grammar() -> pp.ParserElement:
    def token(pattern: str) -> pp.ParserElement:
        return pp.Regex(pattern, _FLAGS).set_whitespace_chars(" \t\r\n\xa0\u3000")

    quoted = token(_QUOTED).set_parse_action(lambda found: found[0][1:-1])
    string = quoted | token(_WORD)
    unreserved = quoted | token(f"(?!{_RESERVED}){_WORD}")

    modifier = token("/").suppress() - string - pp.Opt(token(_SYMBOL) - string)
    modifier.set_parse_action(
        lambda found: Modifier(found[0].lower().rpartition(".")[2], *found[1:])
    )

    def qualified(name: pp.ParserElement) -> pp.ParserElement:
        element = name + pp.ZeroOrMore(modifier)
        return element.set_parse_action(lambda found: Qualified(found[0], tuple(found[1:])))

    # A word is a relation only if a term follows it: `title any` is a phrase.
    relation = token(rf"{_SYMBOL}|{_NAMED_RELATION}(?=\s*[^\s)])")
    # What stands after an unmistakable index is a relation, even an unknown one, and no phrase.
    index = token(_PREFIXED + _WORD_END)
    any_relation = token(rf"(?!{_RESERVED}){_WORD}{_WORD_END}(?=\s*[^\s)])")
    scope = unreserved + qualified(relation) | index + qualified(any_relation)
    scope.set_parse_action(lambda found: Scope(*found))
    prefix = token(">").suppress() - pp.Opt(string + token("=").suppress(), "") - string
    prefix.set_parse_action(lambda found: Prefix(found[0].lower(), found[1]))
    opening = token(r"\(").set_parse_action(lambda: Bracket(opens=True))
    closing = token(r"\)").set_parse_action(lambda: Bracket(opens=False))

    def phrase(first: pp.ParserElement) -> pp.ParserElement:
        # A slash is special only after an operator, so a DOI or a URL needs no quotation marks.
        further = token(rf"(?!{_RESERVED}){_WORD}(?:/+{_WORD})*") | quoted
        words = (further | first) + pp.ZeroOrMore(further)
        return words.set_parse_action(lambda found: Text(" ".join(found)))

    before = pp.ZeroOrMore(opening | prefix | scope + opening)
    # An operator's name is a term where it stands alone: `and or not`.
    keyword = token(rf"{_RESERVED}(?=\s*(?:\Z|\)|{_RESERVED}))")
    keyword.set_parse_action(lambda found: Text(found[0]))
    term = scope - phrase(string) | phrase(unreserved) | keyword
    clause = before + term + pp.ZeroOrMore(closing)
    boolean = qualified(token(rf"(?:and|or|not|prox){_WORD_END}"))
    # People paste hundreds of ISBNs. One pattern for such a step is many times quicker.
    listed = token(
        rf"(?P<operator>and|or|not) (?:(?!{_RESERVED})(?P<index>[\w.]+)=)?"
        rf'(?!{_RESERVED})(?P<mark>"?)(?P<term>[\w*-]+)(?P=mark)(?= (?:and|or|not) )'
    ).set_parse_action(_listed_parts)
    search = clause + pp.ZeroOrMore(listed | boolean - clause)
    sorting = pp.Opt(token(f"sortby{_WORD_END}").suppress() - pp.OneOrMore(qualified(string)))
    return (pp.Group(search) + pp.Group(sorting) + pp.StringEnd()).parse_with_tabs()
