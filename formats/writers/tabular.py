"""A record as a row of a spreadsheet, and as labelled lines."""

import csv
import io
from collections.abc import Iterable

from formats.records import ELEMENTS, SHOWN_FIELDS, Availability, Holding, Metadata, Name, Record
from formats.records.responsibility.relators import role_term

_FIELDS = {each.attribute: each for each in SHOWN_FIELDS}
# Programs may count on the positions of these. They find the others by their headings.
_FIXED = (*ELEMENTS, "edition", "place", "host", "volume", "issue", "pages", "holdings")
_COLUMNS = tuple(dict.fromkeys((*_FIXED, "names", "own_fields", *_FIELDS)))
_FORMULA_STARTS = tuple("=+-@\t\r＝＋－＠")


def _row(cells: Iterable[str]) -> bytes:
    line = io.StringIO()
    # Quoted throughout, since a spreadsheet that expects semicolons would start a cell at each.
    writer = csv.writer(line, quoting=csv.QUOTE_ALL)
    writer.writerow(f"'{cell}" if cell.startswith(_FORMULA_STARTS) else cell for cell in cells)
    return line.getvalue().encode()


CSV_HEADER = "\ufeff".encode() + _row(_COLUMNS)  # without the mark, Excel garbles every umlaut


def csv_row(record: Record) -> bytes:
    return _row(" | ".join(_values(record.metadata, column)) for column in _COLUMNS)


def display(record: Record) -> str:
    metadata = record.metadata
    return "".join(
        f"{column.replace('_', ' ').capitalize() + ':':12} {' '.join(value.split())}\n"
        for column in _COLUMNS
        for value in _values(metadata, column)
        if not _repeats_dublin_core(metadata, column, value)
    )


def _repeats_dublin_core(metadata: Metadata, column: str, value: str) -> bool:
    elements = {"names": ("creator", "contributor"), "issued": ("date",), "series": ("relation",)}
    return any(value in metadata.dc.get(element, ()) for element in elements.get(column, ()))


def _values(metadata: Metadata, column: str) -> list[str]:
    if column in ELEMENTS:
        return metadata.dc.get(column, [])
    if column == "holdings":
        return list(map(_copy, metadata.holdings))
    if column == "names":
        return list(map(_name, metadata.names))
    if column == "own_fields":
        own = metadata.own_fields
        return [f"{name}: {value}" for name, values in own.items() for value in values]
    value = metadata.value(_FIELDS[column])
    return value if isinstance(value, list) else [value] if value else []


def _name(name: Name) -> str:
    """As "Wang, Ming = 王明 [editor, translator]"."""
    text = " = ".join(filter(None, (name.text, name.original_script)))
    return f"{text} [{', '.join(map(role_term, name.roles))}]" if name.roles else text


def _copy(copy: Holding) -> str:
    status = copy.status or ("" if copy.availability is Availability.UNKNOWN else copy.availability)
    parts = (copy.library or copy.library_code, copy.location, copy.shelf_mark, copy.extent, status)
    return ", ".join(filter(None, parts))
