"""Tables of contents in CSV, RIS and BibTeX, as rows of named values."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from formats.contents import references, spreadsheet
from formats.contents.model import Contents, ContentsRow
from formats.serialisation import ris, spreadsheets
from querylang.messages import Fault, Message

__all__ = ["Contents", "ContentsRow", "read_contents"]

_BIBTEX = re.compile(r"(?m)^[^\S\n]*@\s*[A-Za-z]+\s*[{(]")


def read_contents(
    data: bytes,
    headings: Mapping[str, Sequence[str]],
    meanings: Mapping[str, str],
    charset: str | None = None,
) -> Contents:
    """Read a table of contents in RIS, BibTeX or CSV, whichever its content shows.

    Raises a Fault if the file as a whole is unfit.

    The rows have the caller's names: `headings` gives those of each in CSV, and `meanings` gives
    the name for each of `formats.records.VALUE_NAMES` that is wanted from RIS and BibTeX.
    """
    text, assumed = spreadsheets.decoded(data, charset)
    if ris.START.search(text):
        read = _renamed(references.ris_rows(text), meanings)
    elif _BIBTEX.search(text):
        read = _renamed(references.bibtex_rows(text), meanings)
    else:
        read = spreadsheet.contents(text, headings, meanings.get("title"))
    if not read.rows:
        raise Fault(Message("The file lists no entries."))
    warning = Message("The file is not UTF-8, and was read as {name}.", name=assumed)
    return Contents(read.rows, [warning, *read.warnings]) if assumed else read


def _renamed(rows: Iterable[ContentsRow], meanings: Mapping[str, str]) -> Contents:
    return Contents(
        [
            replace(row, values={meanings[n]: v for n, v in row.values.items() if n in meanings})
            for row in rows
        ]
    )
