"""Backups and writers that get SIGKILL."""

import contextlib
import os
import signal
import sqlite3
import stat
import subprocess
import sys
import tarfile

import pytest

from broker.cli.atomic_files import atomic_file
from targets.local.file import IndexState, open_for_writing, stored_state
from tests.fixtures.accounts import opened
from tests.fixtures.brokers import configure, elektra
from tests.peers.yaz import program

# So small a cache makes SQLite write into the file, or into its log, before the commit.
KILLED_WRITER = """
import os, sqlite3, sys
database = sqlite3.connect(sys.argv[1], isolation_level=None)
database.executescript(sys.argv[2] + '''
    PRAGMA cache_size = 1; BEGIN; CREATE TABLE lost (c);
    WITH n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n WHERE i < 500)
    INSERT INTO lost SELECT randomblob(4000) FROM n;''')
os.kill(os.getpid(), 9)
"""
# It dies when the first copy of a database is complete, and half of it is in the archive.
KILLED_BACKUP = """
import os, tarfile
from broker.cli import main
def copy_half(source, destination, length, **_):
    destination.write(source.read(length // 2))
    os.kill(os.getpid(), 9)
tarfile.copyfileobj = copy_half
main()
"""
KILLED_FILE = """
import os, pathlib, sys
from broker.cli.atomic_files import atomic_file
del os.O_TMPFILE
with atomic_file(pathlib.Path(sys.argv[1]), 0o600) as file:
    file.write(b"half"), file.flush(), os.kill(os.getpid(), 9)
"""


def killed(script, *arguments, **options):
    command = [sys.executable, "-c", script, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, **options)
    assert done.returncode == -signal.SIGKILL, done.stderr


def rows(file, statement):
    with contextlib.closing(sqlite3.connect(file)) as database:
        return [row[0] for row in database.execute(statement)]


@pytest.mark.parametrize(
    ("engine", "name"), [("sqlite", "new"), ("sqlite", "-"), ("postgresql", "new")]
)
async def test_a_killed_backup_leaves_nothing(engine, name, request, tmp_path):
    store = {}
    if engine == "postgresql":
        program("pg_dump")
        store = {"url": request.getfixturevalue("postgresql").sibling().url}
    async with opened(tmp_path / "etc", store=store) as accounts:
        await accounts.groups.add("readers")
    before = set(tmp_path.rglob("*"))
    file = name if name == "-" else tmp_path / name
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    killed(KILLED_BACKUP, "backup", file, "--config", tmp_path / "etc", env=environment)
    assert set(tmp_path.rglob("*")) == before


def test_without_nameless_files_the_next_run_clears_up(tmp_path, monkeypatch):
    killed(KILLED_FILE, tmp_path / "monday")
    [left] = tmp_path.iterdir()
    assert stat.S_IMODE(left.stat().st_mode) == 0o600
    monkeypatch.delattr(os, "O_TMPFILE")
    with atomic_file(tmp_path / "tuesday", 0o600) as running:
        running.write(b"whole")
        with atomic_file(tmp_path / "wednesday", 0o600):
            pass
    assert sorted(file.name for file in tmp_path.iterdir()) == ["tuesday", "wednesday"]
    assert (tmp_path / "tuesday").read_bytes() == b"whole"


@pytest.mark.parametrize("is_nameless", [True, False])
def test_a_file_that_appears_meanwhile_is_not_overwritten(tmp_path, monkeypatch, is_nameless):
    if not is_nameless:
        monkeypatch.delattr(os, "O_TMPFILE")
    with pytest.raises(FileExistsError), atomic_file(tmp_path / "new", 0o600):
        (tmp_path / "new").write_text("precious")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["precious"]


def test_what_a_killed_backup_of_the_first_release_left_is_cleared(tmp_path):
    for name in ("k3_x9a0b/archive", "k3_x9a0b/tmpab12cd34/copy", "settings/notes"):
        (file := tmp_path / f".elektra-{name}").parent.mkdir(exist_ok=True)
        file.write_text("data")
    assert not elektra("backup", tmp_path / "new", "--config", configure(tmp_path / "etc")).stderr
    assert {file.name for file in tmp_path.iterdir()} == {".elektra-settings", "etc", "new"}


async def test_a_backup_after_killed_writers_has_what_they_committed(tmp_path):
    directory = tmp_path / "etc"
    async with opened(directory) as accounts:
        await accounts.groups.add("readers")
    (directory / "indexes").mkdir()
    open_for_writing(directory / "indexes/city.sqlite").close()
    files = {"store.sqlite": "journal", "indexes/city.sqlite": "wal"}
    for name, log in files.items():
        killed(KILLED_WRITER, directory / name, "CREATE TABLE kept AS SELECT 7;")
        assert (directory / f"{name}-{log}").stat().st_size

    done = elektra("backup", tmp_path / "new", "--config", directory)
    assert (done.returncode, done.stderr) == (0, "")
    with tarfile.open(tmp_path / "new") as archive:
        assert {entry.name for entry in archive if entry.isfile()} == {"broker.toml", *files}
        for name in files:
            (copy := tmp_path / "copy").write_bytes(archive.extractfile(name).read())
            assert rows(copy, "PRAGMA integrity_check") == ["ok"]
            assert rows(copy, "SELECT * FROM kept") == [7]
            assert "lost" not in rows(copy, "SELECT name FROM sqlite_schema")


def test_an_index_whose_making_was_killed_is_yet_to_be_made(tmp_path):
    """It has a journal until it has switched to its log. The archive reads before it writes."""
    killed(KILLED_WRITER, tmp_path / "archive.sqlite", "PRAGMA user_version = 0;")
    assert stored_state(tmp_path / "archive.sqlite") == IndexState()
