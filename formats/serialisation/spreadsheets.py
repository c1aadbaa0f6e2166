"""Files as people save them: their character set, and CSV with perhaps a title above its header."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from formats import charsets
from querylang.messages import Fault, Message
from querylang.words import folded_words

ROUNDED_NUMBER = re.compile(r"\d([.,]\d+)?[Ee]\+\d+")  # what a spreadsheet makes of a long one

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_UNREADABLE = "[\ufffd\x80-\x9f]"
# The code pages of DOS and the Macintosh have letters where Windows-1252 has these.
_MISREAD = rf"{_UNREADABLE}|(?<=\w)[ŸŠšŽž†‡ˆ˜„]|(?<=[^\W\d])[€‰§]|[™”](?=\w)"
_MOST_LINES_ABOVE = 20
_DELIMITERS = ",;\t|"
_PROTECTED = re.compile(r'^="(.*)"$')  # as exports keep the zero of 0815


class Line(NamedTuple):
    """One row of a CSV file, with its line number."""

    number: int  # on which it starts, for a cell may have line breaks
    cells: list[str]


def decoded(data: bytes, named: str | None = None) -> tuple[str, str | None]:
    """The text with plain line ends, and the character set if one had to be assumed.

    Raises a Fault where that would be a guess.
    """
    if data.startswith(_WORKBOOKS):
        raise Fault(Message("This is a spreadsheet's own format. Save the file as CSV."))
    known = charsets.marked_charset(data) or (None if named == charsets.AUTO else named)
    charset = known or charsets.detect(data)
    assumed = None if known or charset == "utf-8" else charset
    text = re.sub(r"\r+\n?", "\n", charsets.decode(data, charset))
    text = text.replace("\ufeff", "").rstrip("\x1a\0")  # files that were joined have several marks
    if (doubts := _doubts(data, text, assumed)) and (doubt := re.search(doubts, text)):
        message = Message(
            "The character set of line {line} is not clear. Save the file as UTF-8.",
            line=text.count("\n", 0, doubt.start()) + 1,
        )
        raise Fault(message)
    return text, assumed


def _doubts(data: bytes, text: str, assumed: str | None) -> str | None:
    """A pattern for what shows that the text has been misread."""
    if assumed == "cp1252":
        return _MISREAD if "“" in text else rf"{_MISREAD}|(?<=\w)”"
    if assumed:
        return "[^\0-\x7f]"
    # Exports in sound UTF-8 have U+FFFD where an earlier program has lost a letter.
    is_sound = data.decode(errors="ignore").encode() == data
    return None if is_sound else _UNREADABLE


def spelling(heading: str) -> str:
    """The same for all ways of writing a heading."""
    return "".join(folded_words(heading))


def table(text: str, fitness: Callable[[set[str]], int]) -> list[Line]:
    """The lines from the header on, or none if there is no header. Raises a Fault.

    The header and the delimiter are those whose headings' spellings have the best fitness above 0.
    """
    lines = io.StringIO(text).readlines()
    candidates = [
        (fitness(set(map(spelling, cells))), -above, len(cells), delimiter)
        for above, line in enumerate(lines[:_MOST_LINES_ABOVE])
        for delimiter in _DELIMITERS
        for cells in [line.split(delimiter)]
    ]
    best, start, _, delimiter = max(candidates, key=lambda each: each[:3], default=(0, 0, 0, ""))
    return list(_lines(lines, -start, delimiter)) if best else []


def _lines(lines: Sequence[str], above: int, delimiter: str) -> Iterator[Line]:
    reader = csv.reader(lines[above:], delimiter=delimiter, skipinitialspace=True, strict=True)
    number = above + 1
    try:
        for cells in reader:
            yield Line(number, [_PROTECTED.sub(r"\1", cell.strip()) for cell in cells])
            number = above + reader.line_num + 1
    except csv.Error as error:  # from here on, nobody can tell where a row begins
        cause = Message("A quotation mark is not closed where it should be.")
        if "field limit" in str(error):
            cause = Message(
                "A cell has more than {limit} characters, or its quotation mark is not closed.",
                limit=csv.field_size_limit(),
            )
        raise Fault(Message("Line {line}: {cause}", line=number, cause=cause)) from None


def wrong_width(cells: int, width: int) -> Message:
    return Message(
        "The row has {cells} cells, and the header has {width}.", cells=cells, width=width
    )
