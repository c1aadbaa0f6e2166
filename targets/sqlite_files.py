"""Reading an SQLite file of our own, also after its writer was killed."""

import contextlib
import sqlite3
from pathlib import Path

_FIRST_READ = "PRAGMA schema_version"


def open_read_only(file: Path) -> sqlite3.Connection:
    """Open a SQLite file for reading only. Raises sqlite3.Error."""
    try:
        return _opened(file, "ro")
    except sqlite3.Error as error:
        if not has_unfinished_write(error):
            raise
    _opened(file, "rw").close()  # which rolls the write back, as the next writer would
    return _opened(file, "ro")


def has_unfinished_write(error: BaseException) -> bool:
    """Whether a killed writer has left a journal, with which a mere reader cannot deal."""
    return getattr(error, "sqlite_errorname", "") == "SQLITE_READONLY_ROLLBACK"


def _opened(file: Path, mode: str) -> sqlite3.Connection:
    # Readers' queries shape the statements, so a cache of them would have no bound in bytes.
    database = sqlite3.connect(
        f"{file.as_uri()}?mode={mode}", uri=True, isolation_level=None, cached_statements=0
    )
    with contextlib.ExitStack() as on_failure:
        on_failure.callback(database.close)
        try:
            database.execute(_FIRST_READ).close()
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname != "SQLITE_BUSY":  # how long to wait is the caller's affair
                raise
        on_failure.pop_all()
    return database
