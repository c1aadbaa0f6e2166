"""Searching and scanning an index. Every call blocks, and sees the index at one moment."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from formats.records import Reader, Record, UnreadableRecord, record_formats
from formats.scan import ScanEntry, ScanList
from querylang.messages import Message
from querylang.tree import SortKey, Term
from targets.contract import Batch, Entry, Hits, Window
from targets.faults import ConnectionLost, ResultSetGone
from targets.local.columns import Column, values_of
from targets.local.evaluation import Evaluator
from targets.local.file import NeverFilled, open_for_reading, read_state, reporting
from targets.local.planning import Match, Plan, column_filter, column_for


@dataclass(frozen=True, slots=True, eq=False)
class IndexSearch:
    """A search of a local index: its plan and its order."""

    plan: Plan
    order: tuple[SortKey, ...]


@dataclass(frozen=True, slots=True, eq=False)
class IndexResultSet:
    """A search's result, which is valid until the index's content changes."""

    search: IndexSearch
    version: int  # of the index's content


class IndexReader:
    """A read-only connection to an index file."""

    def __init__(self, file: Path, reader: Reader) -> None:
        self._file = file
        self._reader = reader
        self._evaluated: IndexResultSet | None = None
        with reporting(file):
            self._database = open_for_reading(file)
            self._inode = file.stat().st_ino
            self._evaluator = Evaluator(self._database)

    def search(self, search: IndexSearch, window: Window) -> tuple[Hits[IndexResultSet], Batch]:
        with self._snapshot() as version:
            warnings = self._check_filled()
            found = IndexResultSet(search, version)
            expression = _sole_expression(search)
            total = self._count(expression) if expression else self._evaluate(found)
            hits = Hits(found, total)
            return hits, Batch(self._records(hits, window), warnings)

    def fetch(self, hits: Hits[IndexResultSet], window: Window) -> Batch:
        with self._snapshot() as version:
            if version != hits.handle.version:
                raise ResultSetGone
            return Batch(self._records(hits, window))

    def scan(self, start: Term, count: int, position: int) -> ScanList:
        """Browse a column: its whole values where it keeps them in order, and else its words."""
        column = column_for(start.field)
        entries = self._headings if column.headings else self._words
        first, leading = column.normalised(start.text), min(max(position - 1, 0), count)
        with self._snapshot():
            self._check_filled()
            before = list(islice(entries(column, first, "<"), leading))
            after = islice(entries(column, first, ">=" if position else ">"), count - leading)
            return ScanList([*before[::-1], *after], len(before) + 1 if position else 0)

    def interrupt(self) -> None:
        """Fails the statement that is running. This alone may be called from another thread."""
        self._database.interrupt()

    def close(self) -> None:
        self._database.close()

    @contextlib.contextmanager
    def _snapshot(self) -> Iterator[int]:
        with reporting(self._file):
            if not self._file.exists() or self._file.stat().st_ino != self._inode:
                raise ConnectionLost(Message("The index's file has been replaced."))
            try:
                with self._database:
                    self._database.execute("BEGIN")
                    yield self._database.execute("PRAGMA data_version").fetchone()[0]
            except BaseException:
                self._evaluated = None  # the rollback has undone the evaluator's tables too
                raise

    def _check_filled(self) -> list[Message]:
        if read_state(self._database).filled_at:
            return []
        if not self._database.execute("SELECT 1 FROM records LIMIT 1").fetchone():
            raise NeverFilled(self._file)
        return [Message("The index is incomplete: no import or harvest has run to its end yet.")]

    def _count(self, expression: str) -> int:
        counted = self._database.execute("SELECT count(*) FROM words(?)", (expression,))
        return int(counted.fetchone()[0])

    def _evaluate(self, found: IndexResultSet) -> int:
        total = self._evaluator.evaluate(found.search.plan, found.search.order)
        self._evaluated = found
        return total

    def _records(self, hits: Hits[IndexResultSet], window: Window) -> list[Entry]:
        if not window.count or window.start > hits.total:
            return []
        if expression := _sole_expression(hits.handle.search):
            rows = self._database.execute(
                "SELECT rowid FROM words(?) ORDER BY rowid LIMIT ? OFFSET ?",
                (expression, window.count, window.start - 1),
            )
            numbers = [number for (number,) in rows]
        else:
            if self._evaluated is not hits.handle:
                self._evaluate(hits.handle)
            numbers = self._evaluator.hits(window.start, window.count)
        return [self._record(number)[0] for number in numbers]

    def _record(self, number: int) -> tuple[Entry, str]:
        """With its key."""
        key, format_name, charset, native = self._database.execute(
            "SELECT key, format, charset, native FROM records JOIN natives USING (id) WHERE id = ?",
            (number,),
        ).fetchone()
        if (codec := record_formats().get(format_name)) is None:
            message = Message("The record format {name} is not installed.", name=format_name)
            return UnreadableRecord(message), key
        record = Record(native, codec, self._reader.with_charset(charset))
        record.metadata.record_id = record.metadata.record_id or key
        return record, key

    def _headings(self, column: Column, start: str, relation: str) -> Iterator[ScanEntry]:
        rows = self._database.execute(
            "SELECT heading, count(*), min(record) FROM headings "
            f"WHERE kind = ? AND heading {relation} ? "
            f"GROUP BY heading ORDER BY heading {_direction(relation)}",
            (column.headings, start),
        )
        for heading, occurrences, number in rows:
            record, key = self._record(number)
            values = values_of(record, key)[column.name] if isinstance(record, Record) else ()
            display = next((v for v in values if column.normalised(v) == heading), heading)
            yield ScanEntry(heading, occurrences, display)

    def _words(self, column: Column, start: str, relation: str) -> Iterator[ScanEntry]:
        rows = self._database.execute(
            f"SELECT word FROM vocabulary WHERE word {relation} ? "
            f"ORDER BY word {_direction(relation)}",
            (start,),
        )
        for (word,) in rows:
            if occurrences := self._count(f'{column_filter(column)}"{word}"'):
                yield ScanEntry(word, occurrences, word)


def _sole_expression(search: IndexSearch) -> str | None:
    """Where FTS5 can count and page by itself, no result set need be built."""
    return search.plan.expression if isinstance(search.plan, Match) and not search.order else None


def _direction(relation: str) -> str:
    return "DESC" if relation == "<" else "ASC"
