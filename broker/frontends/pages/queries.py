"""What a reader types, as a query: into the one box, into the form's rows, or in CCL."""

import re
from contextlib import suppress
from typing import NamedTuple

from stdnum import isbn

from broker.web.parameters import BadParameter, Parameters
from querylang import ccl
from querylang.fields import ANY, AUTHOR, ISBN, TITLE, YEAR
from querylang.messages import Message
from querylang.tree import (
    And,
    EarlierResult,
    Or,
    Query,
    QueryFault,
    Relation,
    Term,
    all_of,
    any_of,
    check_size,
    phrase_of,
    walk,
    without,
)

MAX_ROWS = 12
MAX_WORDS = 100  # a pasted page finds nothing, and is hard work for every catalogue

_FIRST_FIELDS = (ANY, TITLE, AUTHOR)
_QUOTED = r'["„“”«»][^"„“”«»]*["„“”«»]'
# "Why not me" and "Death or Glory" are titles. In capitals these words are operators.
# But whoever writes "au=(heine or kafka)" means them, in any case.
_FIELD_GROUP = r"=\s*\([^()]*\)"
_SMALL_OPERATOR = re.compile(rf"({_QUOTED}|{_FIELD_GROUP})|(?<!\S)([Oo]r|[Nn]ot)(?!\S)")
_ISBN_LABEL = re.compile(r"^\s*ISBN(-1[03](?=[:\s]))?\s*:?", re.IGNORECASE)
_LONE_MARK = re.compile(r"(?<!\S)[!%](?!\S)")  # French sets a blank before them
_WORD = re.compile(r'[^\s()=<>"„“”«»]+')


def from_box(text: str, isbn_field: int = ISBN) -> Query | None:
    """The query for the search box's text: as CCL where it reads as such, else as its words.

    Returns None if the text has no word.
    """
    if number := _isbn(text):
        return Term(number, isbn_field)
    if not any(map(str.isalnum, text)):
        return None
    return _within_limits(query) if (query := _as_ccl_or_words(text)) else None


def _within_limits(query: Query) -> Query:
    """A list of alternatives, such as ISBNs, is no pasted page: each counts by itself."""
    for alternative in query.operands if isinstance(query, Or) else [query]:
        check_size(alternative, MAX_WORDS)
    return check_size(query)


def _as_ccl_or_words(text: str) -> Query | None:
    as_words = _SMALL_OPERATOR.sub(
        lambda found: found[1] or f'"{found[2]}"', _LONE_MARK.sub("", text)
    )
    for reading in dict.fromkeys((as_words, text)):
        with suppress(QueryFault):
            query = ccl.parse(reading, all_words=True)
            if not any(_is_unintended_syntax(node) for node, _ in walk(query)):
                return query
    words = _words(text, ANY)
    return all_of(words) if words else None


def _isbn(text: str) -> str | None:
    """If the text is one, as it is copied from a book or a shop: with a label, or in groups."""
    number = _ISBN_LABEL.sub("", text)
    is_one = isbn.is_valid(number) and len(re.sub(r"[\s-]", "", number)) > 9
    return isbn.compact(number) if is_one else None


def is_just_words(query: Query) -> bool:
    """Whether the query is only words in any field, which one row of the form can express."""
    return all(
        node.field == ANY if isinstance(node, Term) else isinstance(node, And)
        for node, _ in walk(query)
    )


def _is_unintended_syntax(node: Query) -> bool:
    """The title "Berlin - 1945" reads as a range, and "Result-1" as an earlier search."""
    if isinstance(node, Term):
        return node.field == ANY and node.relation is not Relation.EQUAL
    return isinstance(node, EarlierResult)


def _words(text: str, field: int) -> list[Term]:
    """Without the punctuation around them. A star or a question mark at the end truncates."""
    terms = []
    for typed in _WORD.findall(Term.typed(text).text):
        word = re.sub("[*?]", "", typed).strip(".,:;!'/[]{}-–")
        if any(map(str.isalnum, word)):
            terms.append(Term(word, field, wildcards=(len(word),) if typed[-1] in "*?" else ()))
    return terms


class FormRow(NamedTuple):
    """One row of the advanced search form."""

    field: int
    words: str = ""
    join: str = "and"  # to the rows above: and, or, not

    def query(self) -> Query | None:
        if self.field == ISBN and (isbn_typed := _isbn(self.words)):
            return Term(isbn_typed, ISBN)
        parts: list[Term] = []
        for number, text in enumerate(re.split(f"({_QUOTED})", self.words)):
            if words := _words(text, self.field):
                parts += [phrase_of(words)] if number % 2 else words
        return all_of(parts) if parts else None


class SearchForm(NamedTuple):
    """The advanced search form, as a reader has filled it in."""

    rows: list[FormRow]
    since: str
    until: str

    @classmethod
    def read(cls, parameters: Parameters) -> "SearchForm":
        rows = []
        for number in range(1, MAX_ROWS + 1):
            if parameters.all(f"field{number}"):
                field = parameters.field(f"field{number}")
                join = parameters.optional(f"join{number}") or "and"
                if join not in ("and", "or", "not"):
                    raise parameters.invalid(f"join{number}", "and, or, not")
                rows.append(FormRow(field, parameters.optional(f"words{number}") or "", join))
        since, until = ((parameters.optional(name) or "").strip() for name in ("since", "until"))
        return cls(rows or [FormRow(field) for field in _FIRST_FIELDS], since, until)

    def query(self) -> Query | None:
        """The form's query: the rows from top to bottom, as CCL groups them, and then the years."""
        query = None
        for number, row in enumerate(self.rows, 1):
            if not (part := row.query()):
                continue
            if row.join == "not" and not query:
                message = Message("Say what to search for before you say what to leave out.")
                raise BadParameter(f"words{number}", message)
            if query and row.join == "not":
                query = without(query, part)
            else:
                query = (any_of if row.join == "or" else all_of)([query, part] if query else [part])
        parts = [*([query] if query else []), *self._years()]
        return _within_limits(all_of(parts)) if parts else None

    def _years(self) -> list[Term]:
        for name, year in (("since", self.since), ("until", self.until)):
            if not re.fullmatch("([0-9]{4})?", year):
                raise BadParameter(name, Message("A year has four digits, such as 1990."))
        if self.since and self.since == self.until:
            return [Term(self.since, YEAR)]
        if self.until and self.until < self.since:
            raise BadParameter("until", Message("The last year is before the first."))
        bounds = ((self.since, Relation.AT_LEAST), (self.until, Relation.AT_MOST))
        return [Term(year, YEAR, relation) for year, relation in bounds if year]
