"""A configuration directory and its store as one archive, taken while brokers run.

The archive is a plain tar file of the directory, so restoring it needs nothing of ours. The copies
of databases are in files without a name, which end with the process, however that ends.
"""

import contextlib
import gzip
import os
import sqlite3
import subprocess
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from broker.settings.files import ConfigError, Problem, read_table, validate
from broker.settings.keys import BrokerSettings
from broker.settings.store import StoreSettings
from querylang.messages import Fault, Message
from targets.faults import cause_of
from targets.sqlite_files import has_unfinished_write, open_read_only

# For a store that is not in the directory.
_POSTGRESQL_DUMP, _SQLITE_COPY = "store-backup.pgdump", "store-backup.sqlite"

_SQLITE_HEADER = b"SQLite format 3\0"
_SQLITE_COMPANIONS = ("wal", "shm", "journal", "lock")


def write_backup(directory: Path, output: IO[bytes], scratch: Path | None = None) -> None:
    """Write the configuration directory and the store to `output` as a gzipped tar archive.

    `scratch` needs room for the largest database. Raises a Fault.
    """
    directory = directory.resolve()
    store = _store_of(directory)
    with (
        gzip.GzipFile("", "wb", compresslevel=3, fileobj=output) as packed,
        tarfile.open(fileobj=packed, mode="w|", dereference=True) as archive,
    ):
        # The store comes first, so that the files which it names are there.
        if store.file is None:
            with tempfile.TemporaryFile(dir=scratch) as dump:
                _dump_postgresql(store, dump)
                dump.seek(0)
                archive.addfile(archive.gettarinfo(arcname=_POSTGRESQL_DUMP, fileobj=dump), dump)
        elif store.file.exists():
            file = Path(os.path.normpath(store.file))
            name = file.relative_to(directory) if file.is_relative_to(directory) else _SQLITE_COPY
            _add(archive, file, str(name), scratch)
        stored = archive.getnames()  # an earlier restore may have left an older dump here
        for file in _contents(directory, ()):
            if (name := str(file.relative_to(directory))) not in stored:
                _add(archive, file, name, scratch)


def _store_of(directory: Path) -> StoreSettings:
    """Nothing else is validated: a slip in a target's file must not cost a night's backup."""
    file = directory / "broker.toml"
    if not (file.exists() or (directory / "targets").is_dir()):
        raise ConfigError(Problem(directory, "", "has neither broker.toml nor targets/"))
    table = read_table(file) if file.exists() else {}
    return validate(BrokerSettings, {"store": table.get("store", {})}, file, directory).store


def _contents(directory: Path, above: tuple[Path, ...]) -> Iterator[Path]:
    """Links are followed, since `indexes` may lead to a larger disk."""
    above += (directory.resolve(),)
    with _reading(directory):
        entries = sorted(directory.iterdir())
    for entry in entries:
        # Kubernetes keeps a mounted ConfigMap's files a second time, under `..data`.
        if entry.name.startswith("..") or entry.name == "lost+found":
            continue
        if entry.is_dir() and entry.resolve() not in above:
            yield entry
            yield from _contents(entry, above)
        elif entry.is_file() and not _is_companion(entry):
            yield entry


def _is_companion(file: Path) -> bool:
    """Opening a database's log or lock beside its copy could only do harm."""
    database, _, ending = str(file).rpartition("-")
    return ending in _SQLITE_COMPANIONS and _is_sqlite(Path(database))


def _is_sqlite(file: Path) -> bool:
    with contextlib.suppress(OSError), file.open("rb") as content:
        return content.read(len(_SQLITE_HEADER)) == _SQLITE_HEADER
    return False


def _add(archive: tarfile.TarFile, file: Path, name: str, scratch: Path | None) -> None:
    with _reading(file), contextlib.ExitStack() as stack:
        content: IO[bytes] | None
        try:
            entry = archive.gettarinfo(file, name)
            content = stack.enter_context(file.open("rb")) if entry.isfile() else None
        except FileNotFoundError:  # deleted since it was listed
            return
        if content and _is_sqlite(file):
            content = stack.enter_context(_sqlite_copy(file, scratch))
        if content:
            entry.size = os.fstat(content.fileno()).st_size
        archive.addfile(entry, content)


@contextlib.contextmanager
def _sqlite_copy(file: Path, scratch: Path | None) -> Iterator[IO[bytes]]:
    """In one step, so it has what was committed at one moment."""
    descriptor, name = tempfile.mkstemp(prefix=".elektra-", dir=scratch)
    try:
        with os.fdopen(descriptor, "rb") as copy:
            with contextlib.closing(sqlite3.connect(name)) as destination:
                # SQLite needs the name only to open the file, if it is to keep no journal.
                destination.execute("PRAGMA journal_mode = OFF")
                with contextlib.suppress(PermissionError):  # Windows
                    Path(name).unlink()
                with contextlib.closing(open_read_only(file)) as source:
                    source.backup(destination)
            yield copy
    finally:
        Path(name).unlink(missing_ok=True)


def _dump_postgresql(store: StoreSettings, dump: IO[bytes]) -> None:
    from sqlalchemy import URL

    from targets.sql import addresses

    url = addresses.parse(store.url.get_secret_value())
    password = store.password.get_secret_value() if store.password else url.password
    environment = os.environ | {"PGCONNECT_TIMEOUT": str(round(store.timeout) or 1)}
    if password:  # not as an argument, which the process list would show
        environment["PGPASSWORD"] = password
    bare = URL.create(
        url.drivername, url.username, None, url.host, url.port, url.database, url.query
    )
    command = ["pg_dump", "--format=custom", "--no-password", bare.render_as_string()]
    try:
        done = subprocess.run(command, env=environment, stdout=dump, stderr=subprocess.PIPE)
    except FileNotFoundError:
        raise Fault(
            Message("A store on PostgreSQL needs pg_dump, which is not installed.")
        ) from None
    if done.returncode:
        raise _failed("PostgreSQL", done.stderr.decode(errors="replace").strip())


@contextlib.contextmanager
def _reading(file: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        if has_unfinished_write(error):
            advice = Message("a write to it was cut off, which only the file's owner can undo")
            raise _failed(file, advice) from error
        raise _failed(file, cause_of(error)) from error


def _failed(part: Path | str, cause: Message | str) -> Fault:
    return Fault(Message("The backup failed at {part}: {cause}", part=str(part), cause=cause))
