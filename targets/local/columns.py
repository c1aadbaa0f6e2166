"""What of a record is indexed, and under which search field.

A column holds a record's values as `word word ¶ word`. No term can contain the mark between two
values, so no phrase spans them. Index files depend on all of this: a change needs a new VERSION.
"""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from stdnum import isbn

from formats.records import Record, identifiers
from querylang import fields
from querylang.words import folded_words

BETWEEN_VALUES = " ¶ "

_SOIF_TEXT = re.compile(r"(?i)(?:body|headings|(?:partial|full)-text)(?:-\d+)?")
_IDENTIFIER_TYPE = re.compile(f"^(?:{identifiers.ISSN}|{identifiers.ISBN}|{identifiers.DOI})")


def _folded(text: str) -> str:
    return " ".join(folded_words(text))


def _compact(text: str) -> str:
    return "".join(folded_words(text))


def _verbatim(text: str) -> str:
    return " ".join(text.replace("¶", " ").split())


@dataclass(frozen=True, slots=True)
class Column:
    """A column of the full-text index, with the search fields that it serves."""

    name: str
    uses: tuple[int, ...]  # the Bib-1 fields that it answers for
    normalised: Callable[[str], str] = _folded
    # The number under which its whole values are kept in order, for scan, ranges and anchors.
    headings: int | None = None
    # A code is matched whole, and is no part of Any: "book" must not find all books.
    is_code: bool = False


TITLE = Column("title", (fields.TITLE,), headings=1)
YEAR = Column("year", (fields.YEAR,), headings=2)
ISBN = Column("isbn", (fields.ISBN,), _compact, headings=3)
IDENTIFIER = Column("identifier", (fields.IDENTIFIER, fields.URL))
LANGUAGE = Column("language", (fields.LANGUAGE,), headings=4, is_code=True)
COLUMNS = (
    TITLE,
    Column("author", (fields.AUTHOR, fields.NAME), headings=5),
    Column("subject", (fields.SUBJECT,), headings=6),
    YEAR,
    Column("publisher", (fields.PUBLISHER,), headings=7),
    Column("place", (fields.PLACE,)),
    Column("series", (fields.SERIES,), headings=8),
    Column("host", (fields.HOST,), headings=9),
    Column("abstract", (fields.ABSTRACT,)),
    Column("fulltext", (fields.FULL_TEXT,)),
    Column("shelfmark", (fields.SHELF_MARK,), headings=10),
    ISBN,
    Column("issn", (fields.ISSN,), _compact, headings=11),
    IDENTIFIER,
    LANGUAGE,
    Column("type", (fields.MATERIAL_TYPE,), headings=12, is_code=True),
    Column("id", (fields.RECORD_ID,), _verbatim, headings=13, is_code=True),
)
# Not stored: it stands for all the columns that are no codes.
ANY = Column("any", (fields.ANY,))
BY_FIELD = {use: column for column in (*COLUMNS, ANY) for use in column.uses}


def parts_of(column: Column) -> list[Column]:
    return [part for part in COLUMNS if not part.is_code] if column is ANY else [column]


def values_of(record: Record, key: str) -> dict[str, Iterable[str]]:
    """The record's values for each column of the index, as catalogued."""
    metadata = record.metadata
    dc = metadata.dc
    numbers = dc.get("identifier", ())
    originals = [name.original_script for name in metadata.names if name.original_script]
    return {
        "title": [*dc.get("title", ()), metadata.sort_title],
        "author": [*dc.get("creator", ()), *dc.get("contributor", ()), *originals],
        "subject": [*dc.get("subject", ()), *dc.get("coverage", ())],
        "year": dc.get("date", ()),
        "publisher": dc.get("publisher", ()),
        "place": [metadata.place],
        "series": dc.get("relation", ()),
        "host": [metadata.host, *dc.get("source", ())],
        "abstract": dc.get("description", ()),
        "fulltext": _text_of_summary(record) if record.format == "soif" else (),
        "shelfmark": [holding.shelf_mark for holding in metadata.holdings],
        "isbn": _in_both_lengths(metadata.identifiers(identifiers.ISBN)),
        "issn": metadata.issns,
        "identifier": [_IDENTIFIER_TYPE.sub("", n) for n in numbers] + metadata.control_numbers,
        "language": dc.get("language", ()),
        "type": dc.get("type", ()),
        "id": [metadata.record_id, key],
    }


def cells_of(record: Record, key: str) -> tuple[str, ...]:
    """The text of each of COLUMNS."""
    values = values_of(record, key)
    return tuple(_cell(column, values[column.name]) for column in COLUMNS)


def _cell(column: Column, values: Iterable[str]) -> str:
    if not values:
        return ""
    normalised = [text for value in values if value and (text := column.normalised(value))]
    return BETWEEN_VALUES.join(dict.fromkeys(normalised))


def _text_of_summary(record: Record) -> list[str]:
    return [field.content for field in record.fields() if _SOIF_TEXT.fullmatch(field.tag)]


def _in_both_lengths(numbers: list[str]) -> list[str]:
    forms = []
    for number in numbers:
        long = identifiers.isbn13(number)
        forms += [number, long]
        if number == long and long.startswith("978"):
            forms.append(isbn.to_isbn10(long))
    return forms
