"""Changing an index. Every call blocks, and readers see nothing of a change before `commit`."""

import contextlib
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Self

import msgspec

from formats.records import Record, sort_keys
from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message
from targets.local.columns import BETWEEN_VALUES, COLUMNS, cells_of
from targets.local.file import open_for_writing, read_state, reporting

_NAMES = ", ".join(column.name for column in COLUMNS)
_INSERT_WORDS = f"INSERT INTO words (rowid, {_NAMES}) VALUES (?{', ?' * len(COLUMNS)})"
_REMEMBERED_WORDS = 200_000


class IndexBusy(Fault):
    """An index that another import or harvest is writing to."""

    diagnostic = Bib1.TEMPORARY_SYSTEM_ERROR


@dataclass(slots=True)
class ImportCounts:
    """How many records a run has dealt with, and how."""

    added: int = 0
    updated: int = 0
    unchanged: int = 0
    deleted: int = 0
    skipped: int = 0

    @property
    def total(self) -> int:
        return self.added + self.updated + self.unchanged + self.deleted + self.skipped


class IndexWriter:
    """The one writer of an index, across all processes. Raises IndexBusy if there is another.

    What has not been committed when it is closed, or when its process dies, is undone.
    """

    def __init__(self, file: Path) -> None:
        self._file = file
        self._known_words: set[str] = set()
        self.counts = ImportCounts()
        with reporting(file), contextlib.ExitStack() as stack:
            file.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_locked(file))
            self._database = stack.enter_context(contextlib.closing(open_for_writing(file)))
            # SQLite waits for a lock only at the start, not when a reader turns into a writer.
            self._database.execute("BEGIN IMMEDIATE")
            self.state = read_state(self._database)
            self._resources = stack.pop_all()
        self.state.runs += 1
        self.run = self.state.runs  # marks each record that is put

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def put(self, key: str, record: Record, *, harvested: bool = False) -> None:
        """Add the record, or replace the one with this key. It must be in a registered format."""
        cells = cells_of(record, key)
        stored = record.format, record.options.charset, record.native
        year = sort_keys.year(record) or None
        sort_title = sort_keys.marked_title(record) or None
        execute = self._database.execute
        with reporting(self._file):
            if (number := self._number(key)) is None:
                number = execute(
                    "INSERT INTO records VALUES (NULL, ?, ?, ?, ?, ?)",
                    (key, year, sort_title, self.run, harvested),
                ).lastrowid
                self.counts.added += 1
            else:
                execute(
                    "UPDATE records SET year = ?, sort_title = ?, run = ?, harvested = ? "
                    "WHERE id = ?",
                    (year, sort_title, self.run, harvested, number),
                )
                # The same bytes give other words once the target's mapping has been changed.
                if self._stored(number) == stored and self._cells(number) == cells:
                    self.counts.unchanged += 1
                    return
                self._remove_content(number)
                self.counts.updated += 1
            execute("INSERT INTO natives VALUES (?, ?, ?, ?)", (number, *stored))
            execute(_INSERT_WORDS, (number, *cells))
            self._database.executemany(
                "INSERT INTO headings VALUES (?, ?, ?)", _headings(cells, number)
            )
            self._add_to_vocabulary(cells)

    def keep(self, key: str) -> None:
        """Spare the record from `delete_the_rest`."""
        with reporting(self._file):
            self._database.execute("UPDATE records SET run = ? WHERE key = ?", (self.run, key))

    def delete(self, key: str) -> None:
        with reporting(self._file):
            if (number := self._number(key)) is not None:
                self._remove(number)

    def native_put_under(self, key: str) -> bytes | None:
        """The record that this very run has put under the key."""
        with reporting(self._file):
            row = self._database.execute(
                "SELECT native FROM records JOIN natives USING (id) WHERE key = ? AND run = ?",
                (key, self.run),
            ).fetchone()
        return row[0] if row else None

    def delete_the_rest(self, *, only_harvested: bool = False) -> bool:
        """Delete what this run has not put, unless it has put nothing. Says whether it had."""
        execute = self._database.execute
        with reporting(self._file):
            if not execute("SELECT 1 FROM records WHERE run = ? LIMIT 1", (self.run,)).fetchone():
                return False
            last = 0
            while rows := execute(
                "SELECT id FROM records WHERE id > ? AND run <> ? AND harvested >= ? "
                "ORDER BY id LIMIT 1000",
                (last, self.run, only_harvested),
            ).fetchall():
                for (last,) in rows:
                    self._remove(last)
        return True

    def finish(self) -> None:
        """Commit a complete import or harvest."""
        # After a large change FTS5's segments are merged, since a search reads each of them.
        with reporting(self._file):
            [size] = self._database.execute("SELECT count(*) FROM records").fetchone()
            if self.counts.added + self.counts.updated + self.counts.deleted > size / 4:
                self._database.execute("INSERT INTO words (words) VALUES ('optimize')")
        self.state.filled_at = datetime.now(UTC)
        self.commit()

    def commit(self) -> None:
        """Commit the records and `state`, both or neither."""
        with reporting(self._file):
            self._database.execute("UPDATE state SET json = ?", (msgspec.json.encode(self.state),))
            self._database.execute("COMMIT")
            self._database.execute("BEGIN IMMEDIATE")

    def interrupt(self) -> None:
        """Fails the statement that is running. This alone may be called from another thread."""
        self._database.interrupt()

    def close(self) -> None:
        with self._resources, contextlib.suppress(sqlite3.Error):
            self._database.rollback()
            # The log is as large as the change, and would stay so while a broker has it open.
            self._database.execute("PRAGMA busy_timeout = 1000")
            self._database.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _number(self, key: str) -> int | None:
        row = self._database.execute("SELECT id FROM records WHERE key = ?", (key,)).fetchone()
        return row[0] if row else None

    def _stored(self, number: int) -> tuple[str, str, bytes]:
        statement = "SELECT format, charset, native FROM natives WHERE id = ?"
        return tuple(self._database.execute(statement, (number,)).fetchone())

    def _cells(self, number: int) -> tuple[str, ...]:
        statement = f"SELECT {_NAMES} FROM words WHERE rowid = ?"
        return tuple(self._database.execute(statement, (number,)).fetchone())

    def _remove(self, number: int) -> None:
        self._remove_content(number)
        self._database.execute("DELETE FROM records WHERE id = ?", (number,))
        self.counts.deleted += 1

    def _remove_content(self, number: int) -> None:
        self._database.executemany(
            "DELETE FROM headings WHERE kind = ? AND heading = ? AND record = ?",
            _headings(self._cells(number), number),
        )
        self._database.execute("DELETE FROM words WHERE rowid = ?", (number,))
        self._database.execute("DELETE FROM natives WHERE id = ?", (number,))

    def _add_to_vocabulary(self, cells: tuple[str, ...]) -> None:
        text = " ".join([cell for c, cell in zip(COLUMNS, cells, strict=True) if not c.is_code])
        if new := set(text.replace(BETWEEN_VALUES, " ").split()) - self._known_words:
            self._database.executemany("INSERT OR IGNORE INTO vocabulary VALUES (?)", zip(new))
            if len(self._known_words) > _REMEMBERED_WORDS:
                self._known_words.clear()
            self._known_words |= new


def _headings(cells: tuple[str, ...], number: int | None) -> list[tuple[int, str, int | None]]:
    return [
        (column.headings, heading, number)
        for column, cell in zip(COLUMNS, cells, strict=True)
        if cell and column.headings
        for heading in cell.split(BETWEEN_VALUES)
    ]


@contextlib.contextmanager
def _locked(file: Path) -> Iterator[None]:
    """SQLite's lock on an empty file: it holds between threads too, and ends with its process."""
    lock = sqlite3.connect(f"{file}-lock", timeout=0, isolation_level=None)
    with contextlib.closing(lock):
        try:
            lock.execute("PRAGMA journal_mode = OFF")
            lock.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname != "SQLITE_BUSY":
                raise
            message = Message(
                "Another import or harvest is filling the index “{name}”. Try again after it.",
                name=file.stem,
            )
            raise IndexBusy(message) from None
        yield
