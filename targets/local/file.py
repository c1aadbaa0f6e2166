"""The file of an index: an SQLite database with a write-ahead log, so readers never wait."""

import contextlib
import sqlite3
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path

import msgspec

from querylang.diagnostics import Bib1
from querylang.messages import Message
from targets.faults import Refused, cause_of
from targets.local.columns import COLUMNS
from targets.sqlite_files import open_read_only

VERSION = 1
_APPLICATION_ID = int.from_bytes(b"Elek")

_WORD_COLUMNS = ", ".join(column.name + " UNINDEXED" * column.is_code for column in COLUMNS)
# Words arrive folded, so the tokenizer has only to split at blanks. `vocabulary` serves the
# wildcards that FTS5 lacks; it may keep a word that no record has any more. `records` repeats
# the year and the title, since its narrow rows are the quickest to sort and to filter by.
_SCHEMA = f"""
PRAGMA page_size = 8192;
PRAGMA journal_mode = WAL;
BEGIN;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {VERSION};
CREATE TABLE state (json BLOB NOT NULL);
INSERT INTO state VALUES ('{{}}');
CREATE TABLE records (
    id INTEGER PRIMARY KEY, key TEXT NOT NULL UNIQUE, year TEXT, sort_title TEXT,
    run INTEGER NOT NULL, harvested INTEGER NOT NULL
);
CREATE TABLE natives (
    id INTEGER PRIMARY KEY, format TEXT NOT NULL, charset TEXT NOT NULL, native BLOB NOT NULL
);
CREATE VIRTUAL TABLE words USING fts5({_WORD_COLUMNS}, tokenize = ascii, columnsize = 0);
CREATE TABLE vocabulary (word TEXT PRIMARY KEY) WITHOUT ROWID;
CREATE TABLE headings (
    kind INTEGER, heading TEXT, record INTEGER, PRIMARY KEY (kind, heading, record)
) WITHOUT ROWID;
COMMIT;
"""


class UnusableIndex(Refused):
    """An index file that cannot be opened, read or written."""

    diagnostic = Bib1.DATABASE_UNAVAILABLE


class NeverFilled(UnusableIndex):
    """An index that no import or harvest has filled yet."""

    def __init__(self, file: Path) -> None:
        super().__init__(
            Message(
                "The index “{name}” has never been filled. Fill it with "
                "“elektra import FILE --into PATH” or “elektra harvest PATH”.",
                name=file.stem,
            )
        )


class UnfinishedHarvest(msgspec.Struct):
    """A harvest that has not reached the end of its list."""

    source: str
    run: int
    since: datetime | None  # None if it takes everything
    began: datetime | None = None  # by the source's clock
    token: str = ""
    damaged: bool = False
    received: int = 0  # items of the list
    announced: int | None = None  # its size, by the source's latest estimate

    def start_again(self, run: int) -> None:
        self.run, self.began, self.token, self.damaged = run, None, "", False
        self.received, self.announced = 0, None


class IndexState(msgspec.Struct):
    """An index's metadata about its imports and harvests.

    It changes in the same transaction as the records.
    """

    runs: int = 0
    filled_at: datetime | None = None
    harvested_at: datetime | None = None
    source: str = ""
    checkpoint: datetime | None = None  # the index has all that `source` had at this time
    unfinished: UnfinishedHarvest | None = None


def read_state(database: sqlite3.Connection) -> IndexState:
    return msgspec.json.decode(
        database.execute("SELECT json FROM state").fetchone()[0], type=IndexState
    )


def stored_state(file: Path) -> IndexState:
    """Read the state that is stored in an index file.

    Raises UnusableIndex, though not for an index that is yet to be made.
    """
    try:
        with reporting(file), contextlib.closing(open_for_reading(file)) as database:
            return read_state(database)
    except NeverFilled:
        return IndexState()


def open_for_reading(file: Path) -> sqlite3.Connection:
    if not file.exists():
        raise NeverFilled(file)
    database = open_read_only(file)
    with _closed_on_failure(database):
        if _is_blank(database, file):
            raise NeverFilled(file)
    return database


def open_for_writing(file: Path) -> sqlite3.Connection:
    """Makes the index if need be. The caller holds the lock."""
    if not file.exists():
        # Those of an index that was moved away, and that a broker may still have open.
        for suffix in ("-wal", "-shm"):
            Path(f"{file}{suffix}").unlink(missing_ok=True)
    database = sqlite3.connect(file, isolation_level=None, timeout=30)
    with _closed_on_failure(database):
        if _is_blank(database, file):
            database.executescript(_SCHEMA)
        database.execute("PRAGMA cache_size = -65536")  # KiB; most of an import's memory
        database.execute("PRAGMA journal_size_limit = 16777216")
    return database


@contextlib.contextmanager
def reporting(file: Path) -> Iterator[None]:
    """Turns the failures of SQLite and the disk into faults. Callers need not learn the path."""
    try:
        yield
    except (sqlite3.Error, OSError, msgspec.DecodeError) as error:
        if getattr(error, "sqlite_errorname", "") == "SQLITE_NOTADB":
            raise _foreign(file) from error
        message = Message(
            "The index “{name}” cannot be used: {cause}", name=file.stem, cause=cause_of(error)
        )
        raise _unusable(file, message) from error


def _is_blank(database: sqlite3.Connection, file: Path) -> bool:
    """Raises UnusableIndex for a file that is neither blank nor ours to use."""
    application, version, tables = database.execute(
        "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_schema) "
        "FROM pragma_application_id, pragma_user_version"
    ).fetchone()
    if not (application or tables):
        return True
    if application != _APPLICATION_ID:
        raise _foreign(file)
    if version != VERSION:
        raise UnusableIndex(
            Message(
                "The index “{name}” has format {found}, and this release of Elektra reads format "
                "{known}. Upgrade Elektra, or move the file away and fill the index again.",
                name=file.stem,
                found=version,
                known=VERSION,
            )
        )
    return False


def _foreign(file: Path) -> UnusableIndex:
    return _unusable(
        file,
        Message(
            "The file {file} is not an index of Elektra's. Move it away, or name another index.",
            file=f"{file.parent.name}/{file.name}",
        ),
    )


def _unusable(file: Path, cause: Message) -> UnusableIndex:
    message = Message("The index “{name}” cannot be used at present.", name=file.stem)
    return UnusableIndex(message).for_admins(cause)


@contextlib.contextmanager
def _closed_on_failure(database: sqlite3.Connection) -> Iterator[None]:
    try:
        yield
    except BaseException:
        database.close()
        raise
