"""A table of contents in CSV."""

import re
from collections.abc import Mapping, Sequence

from formats.contents.model import Contents, ContentsRow
from formats.serialisation import spreadsheets
from formats.serialisation.spreadsheets import Line, normalised_heading
from querylang.messages import Fault, Message

# What a column of numbers with gaps makes of 59. Three zeros are a thousand.
_PADDED = re.compile(r"^([0-9]+)[.,]00?$")
# What a spreadsheet makes of the double number 3/4, and of a long number.
_SPOILT = re.compile(
    r"(?i)\d\d?(?:-|\. ?)(?:jan|feb|m[aä]r|mrz|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])"
    f"|{spreadsheets.ROUNDED_NUMBER.pattern}"
)


def contents(text: str, headings: Mapping[str, Sequence[str]], title: str | None) -> Contents:
    """Read a table of contents from CSV.

    `title` names the column in which "2.0" and "8. Mai" mean what they say.
    """
    names = {normalised_heading(heading): name for name in headings for heading in headings[name]}
    lines = spreadsheets.table(text, lambda found: len({names[s] for s in found & names.keys()}))
    if not lines:
        message = Message(
            "The file is neither RIS nor BibTeX, nor CSV with a header line of: {known}",
            known=", ".join(headings),
        )
        raise Fault(message)
    (_, header), *below = lines
    columns = [names.get(normalised_heading(heading)) for heading in header]
    rows = [
        _row(line, columns, title, is_ended=text.endswith("\n") or line is not below[-1])
        for line in below
        if any(line.cells) and line.cells != header
    ]
    unknown = [h[:100] for h, name in zip(header, columns, strict=True) if h and not name]
    warning = Message("These columns are not used: {headings}", headings=", ".join(unknown))
    return Contents(rows, [warning] if unknown else [])


def _row(
    line: Line, columns: list[str | None], title: str | None, *, is_ended: bool
) -> ContentsRow:
    """Spreadsheets leave out empty last cells, so a short row is taken unless it was cut off."""
    number, cells = line
    if any(cells[len(columns) :]) or (len(cells) < len(columns) and not is_ended):
        return ContentsRow(number, flaw=spreadsheets.wrong_width(len(cells), len(columns)))
    values: dict[str, list[str]] = {}
    for name, cell in zip(columns, cells, strict=False):
        if name and name != title and _SPOILT.fullmatch(cell):
            flaw = Message(
                "The spreadsheet has made “{text}” of {name}. Format the column as text.",
                text=cell,
                name=name,
            )
            return ContentsRow(number, flaw=flaw)
        if name and cell:
            values.setdefault(name, []).append(cell if name == title else _PADDED.sub(r"\1", cell))
    return ContentsRow(number, values)
