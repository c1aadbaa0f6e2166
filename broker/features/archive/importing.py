"""Adding a table of contents. A row names an entry of each level, and what is missing is made."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from broker.features.archive.entries import Archive
from broker.features.archive.hierarchy import (
    ArchiveEntry,
    FieldInput,
    Values,
    check_complete,
    checked_values,
    keys_of,
)
from broker.features.archive.rows import DryRunWriter, EntryWriter
from broker.features.archive.settings import Level
from broker.locale import LANGUAGES
from formats.contents import Contents, ContentsRow, read_contents
from querylang.messages import Fault, Message

_BATCH = 50  # rows in a transaction, for which other writers to a SQLite store wait


class RowStatus(StrEnum):
    """What an import did with a row."""

    ADDED = "added"
    KNOWN = "known"
    REFUSED = "refused"


@dataclass(frozen=True)
class RowOutcome:
    """The result of importing one row of a file."""

    line: int
    verdict: RowStatus
    about: Message | str  # the entry's heading, or why the row was refused


@dataclass
class ImportReport:
    """The results of importing a table of contents, row by row."""

    warnings: Sequence[Message]
    rows: list[RowOutcome] = field(default_factory=list)
    added: Counter[str] = field(default_factory=Counter)  # entries, by level

    def count(self, verdict: str) -> int:
        return sum(row.verdict == verdict for row in self.rows)


def read_file(levels: Sequence[Level], data: bytes, charset: str | None = None) -> Contents:
    """Read a table of contents into rows by archive field.

    Raises a Fault if the file as a whole is unfit.
    """
    headings, meanings = {}, dict[str, str]()
    for level in levels:
        for each in level.fields:
            labels = (each.label_in(language) for language in LANGUAGES)
            headings[each.name] = [each.name, *labels, *each.columns]
            if meaning := each.dc if level is levels[-1] else each.below:
                meanings[meaning] = each.name
    return read_contents(data, headings, meanings, charset)


async def import_contents(
    archive: Archive, contents: Contents, language: str, *, dry_run: bool
) -> ImportReport:
    """Add the entries of a table of contents to the archive, and report what was done.

    A row is taken whole or not at all. An entry that is there is left as it is.
    """
    report, rows = ImportReport(contents.warnings), contents.rows
    if dry_run:
        async with archive.store.reading() as connection:
            writer = DryRunWriter(connection, archive.levels)
            await _import_rows(writer, archive.levels, rows, language, report)
    else:
        for start in range(0, len(rows), _BATCH):
            async with archive.changing() as change:
                await _import_rows(
                    change, archive.levels, rows[start : start + _BATCH], language, report
                )
    return report


async def _import_rows(
    into: EntryWriter | DryRunWriter,
    levels: Sequence[Level],
    rows: Sequence[ContentsRow],
    language: str,
    report: ImportReport,
) -> None:
    for row in rows:
        try:
            if row.flaw:
                raise Fault(row.flaw)
            entry, missing = await _locate(into, levels, row.values, language)
        except Fault as fault:
            report.rows.append(RowOutcome(row.line, RowStatus.REFUSED, fault.message))
            continue
        for level, values in missing:
            entry = await into.insert(level, entry.id if entry else None, values)
            report.added[level.name] += 1
        assert entry
        verdict = RowStatus.ADDED if missing else RowStatus.KNOWN
        report.rows.append(RowOutcome(row.line, verdict, entry.heading(language)))


async def _locate(
    rows: EntryWriter | DryRunWriter, levels: Sequence[Level], typed: FieldInput, language: str
) -> tuple[ArchiveEntry | None, list[tuple[Level, Values]]]:
    """The lowest of the row's entries that is there, and those that are to be made below it."""
    wanted = [(level, checked_values(level, typed, language)) for level in levels]
    entry = None
    for level, values in list(wanted):
        parent = entry.id if entry else None
        if not (duplicates := await rows.duplicates(level, parent, values)):
            break
        entry = duplicates[0]
        if entry.parent_id != parent:
            raise _elsewhere(entry, language)
        _check_same(entry, values, language)
        del wanted[0]
    for level, values in wanted:
        check_complete(level, values, language)
        if elsewhere := await rows.with_doi(level, values):
            raise _elsewhere(elsewhere, language)
    return entry, wanted


def _check_same(twin: ArchiveEntry, values: Values, language: str) -> None:
    """A journal of the same title but with another ISSN may be the same one, or may not."""
    level = twin.level
    labels = {each.name: each.label_in(language) for each in level.fields}
    keys = zip(level.unique, keys_of(level, values), keys_of(level, twin.values), strict=True)
    for names, ours, theirs in keys:
        if not ours.isdisjoint(theirs):
            return
        if ours and theirs:
            message = Message(
                "The archive has “{heading}” with another {name}. Correct the entry or the row.",
                heading=twin.heading(language),
                name=", ".join(labels[name] for name in names),
            )
            raise Fault(message)


def _elsewhere(twin: ArchiveEntry, language: str) -> Fault:
    return Fault(
        Message(
            "The DOI is that of “{heading}”, which stands elsewhere in the archive.",
            heading=twin.heading(language),
        )
    )
