"""The entries of RIS and BibTeX as rows, under the names of `formats.records.VALUE_NAMES`."""

from collections.abc import Iterator

from formats.contents.model import ContentsRow
from formats.records.builtin import bibtex, ris
from formats.records.builtin.references import Reference
from formats.records.metadata import METADATA_FIELDS
from formats.serialisation.ris import UNFINISHED, entries
from querylang.messages import Fault

# A table of contents describes the host along with its parts.
_OF_THE_HOST = {"host_issn": "issn", "host_isbn": "isbn", "host_editor": "contributor"}
# The fields in which the name of an undefined string would make the row wrong.
_ESSENTIAL = (
    *("title", "subtitle", "author", "editor", "journal", "journaltitle", "booktitle", "year"),
    *("date", "volume", "number", "issue", "pages", "publisher", "address", "keywords"),
)
# An entry's key and type mean something only in its own file, and details repeat other values.
_LEFT_OUT = {"record_id", "type", *(name for name, one in METADATA_FIELDS.items() if one.is_detail)}


def ris_rows(text: str) -> Iterator[ContentsRow]:
    for entry in entries(text):
        if entry.is_finished:
            yield _row(entry.line, ris.reference(entry))
        else:
            yield ContentsRow(entry.line, flaw=UNFINISHED)


def bibtex_rows(text: str) -> Iterator[ContentsRow]:
    from formats.serialisation import bibtex as syntax

    for entry in syntax.entries(text):
        undefined = (entry.undefined[name] for name in _ESSENTIAL if name in entry.undefined)
        if flaw := entry.flaw or next(undefined, None):
            yield ContentsRow(entry.line, flaw=flaw)
            continue
        try:
            yield _row(entry.line, bibtex.reference(entry, syntax.plain, inverts_names=False))
        except Fault as fault:
            yield ContentsRow(entry.line, flaw=fault.message)


def _row(line: int, reference: Reference) -> ContentsRow:
    renamed = {_OF_THE_HOST.get(name, name): texts for name, texts in reference.values.items()}
    values = {name: texts for name, texts in renamed.items() if name not in _LEFT_OUT}
    for name in reference.names:
        values.setdefault("creator" if name.is_creator else "contributor", []).append(name.text)
    return ContentsRow(line, values)
