"""Files as people save them: their character set, and CSV with perhaps a title above its header."""

import csv
import io
import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from formats import charsets
from formats.charsets.conversion import decoder
from formats.charsets.detection import Guess, guess, is_utf8, reads_well
from querylang.messages import Fault, Message
from querylang.words import folded_words

ROUNDED_NUMBER = re.compile(r"\d([.,]\d+)?[Ee]\+\d+")  # what a spreadsheet makes of a long one

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_UNREADABLE = "[\ufffd\x80-\x9f]"
# The code pages of DOS and the Macintosh have letters where Windows-1252 has these.
_MISREAD = rf"{_UNREADABLE}|(?<=\w)[ŸŠšŽž†‡ˆ˜„]|(?<=[^\W\d])[€‰§]|[™”](?=\w)|[¬¦¯¸¤](?=[a-z])"
# In nats: by how much a guess must beat the next, and what a byte of its text may cost at most.
_CLEAR, _CLEAR_IF_USUAL = 12.0, 2.0
_WORST, _WORST_IF_USUAL = 5.2, 7.0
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
    found = Guess(known) if known else guess(data)
    text = re.sub(r"\r+\n?", "\n", charsets.decode(data, found.charset))
    text = text.replace("\ufeff", "").rstrip("\x1a\0")  # files that were joined have several marks
    assumed = None if known or found.charset == "utf-8" else found.charset
    if assumed:
        _check_guess(data, text, found)
    # Exports in sound UTF-8 have U+FFFD where an earlier program has lost a letter.
    elif not is_utf8(data) and (damage := re.search(_UNREADABLE, text)):
        raise _unclear(text, damage.start())
    return text, assumed


def _check_guess(data: bytes, text: str, found: Guess) -> None:
    """Raises a Fault unless one character set reads all of the file, and far better than others."""
    is_usual = found.charset == "cp1252"
    if is_usual:
        doubts = _MISREAD if "“" in text else rf"{_MISREAD}|(?<=\w)”"
        is_clear = found.margin >= _CLEAR_IF_USUAL and reads_well(data, "cp1252", _WORST_IF_USUAL)
    else:
        doubts = _UNREADABLE
        is_clear = found.margin >= _CLEAR and reads_well(data, found.charset, _WORST)
    if doubt := re.search(doubts, text):
        raise _unclear(text, doubt.start())
    if not is_clear:
        start = next((at for at, character in enumerate(text) if not character.isascii()), 0)
        raise _unclear(text, start, found.charset)
    if line := _line_in_another_charset(data, found.charset):
        message = Message(
            "Line {line} is not in {charset}, as the rest of the file is. Save all of it as UTF-8.",
            line=line,
            charset=found.charset,
        )
        raise Fault(message)


def _line_in_another_charset(data: bytes, charset: str) -> int | None:
    """Such as one that came from another file."""
    for number, line in enumerate(re.split(rb"\r*\n|\r", data), 1):
        if line.isascii() or (not is_utf8(line) and reads_well(line, charset)):
            continue
        other = guess(line, "cp1252", [charset])
        if other.charset == "utf-8" or (
            decoder(other.charset)(line) != decoder(charset)(line) and other.margin >= _CLEAR
        ):
            return number
    return None


def _unclear(text: str, position: int, likeliest: str | None = None) -> Fault:
    line = text.count("\n", 0, position) + 1
    if likeliest is None:
        message = Message(
            "The character set of line {line} is not clear. "
            "Save the file as UTF-8, or name its character set with --charset.",
            line=line,
        )
    else:
        message = Message(
            "The character set of line {line} is not clear; it may be {charset}. "
            "Save the file as UTF-8, or name its character set with --charset.",
            line=line,
            charset=likeliest,
        )
    return Fault(message)


def normalised_heading(heading: str) -> str:
    """The key of a column's heading, which is the same for all ways of writing it."""
    return "".join(folded_words(heading))


def table(text: str, fitness: Callable[[set[str]], int]) -> list[Line]:
    """The lines from the header on, or none if there is no header. Raises a Fault.

    The header and the delimiter are those whose headings' spellings have the best fitness above 0.
    """
    lines = io.StringIO(text).readlines()
    candidates = [
        (fitness(set(map(normalised_heading, cells))), -above, len(cells), delimiter)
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
