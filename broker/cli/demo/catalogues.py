"""Writes the sample catalogues, as SQLite files, with an ordinary configuration for them."""

import sqlite3
import tomllib
from collections.abc import Iterator, Sequence
from contextlib import closing
from datetime import date, timedelta
from importlib import resources
from pathlib import Path
from typing import Any

LICENSED = "licensed"  # the collection that opens the articles

# By name: the multiplexers above it, its title, and what sets it apart.
_CATALOGUES = {
    "UNION": ("demo", "Union catalogue", ""),
    "UNI": ("demo:libraries", "University library", ""),
    "CITY": (
        "demo:libraries",
        "Stadtbibliothek",
        "[capabilities]\nphrase = false\nproximity = false\n",
    ),
    "RARE": ("demo:libraries", "Rare books room", '[access]\nip = ["127.%@allow", "::1@allow"]\n'),
}
# Where a library's copies stand. A union catalogue has none.
_ROOMS = {"UNI": ("Open stacks", "Textbooks"), "CITY": ("Zentrale",), "RARE": ("Strongroom",)}

_TARGET_FILE = """\
path = "{multiplexers}@{name}"
name = "{title}"
protocol = "sql"
address = "sqlite:///{name}.db"
table = "books"
key = "id"
inventory = {inventory}

[record]
title = "title"
creator = {{ column = "creator", separator = ";" }}
subject = {{ column = "subjects", separator = ";" }}
publisher = "publisher"
date = "year"
language = "language"
isbn = "isbn"

{more}"""

_COPIES = """
[joins.copies]
table = "copies"
column = "book"

[copies]
location = "copies.room"
shelf_mark = "copies.shelf_mark"
status = "copies.status"
due = "copies.due"
"""

_ARTICLES_FILE = f"""\
path = "demo@ARTICLES"
name = "Journal articles"
description = "For members of the library"
protocol = "sql"
address = "sqlite:///ARTICLES.db"
table = "articles"

[record]
title = "title"
creator = {{ column = "creator", separator = ";" }}
subject = {{ column = "subjects", separator = ";" }}
date = "year"
host = "host"
volume = "volume"
issue = "issue"
pages = "pages"
doi = "doi"

[access]
collections = ["{LICENSED}"]
"""

Rows = Sequence[Sequence[Any]]


def write_catalogues(directory: Path) -> None:
    samples = _samples()
    columns = ["id", *samples["columns"][:-1]]
    (directory / "targets").mkdir()
    for name, (multiplexers, title, more) in _CATALOGUES.items():
        works = enumerate(samples["works"], 1)
        rows = [[number, *work] for number, (*work, held_by) in works if name in held_by.split()]
        _write_table(directory / f"{name}.db", "books", columns, rows)
        if name in _ROOMS:
            parts = ("book", "room", "shelf_mark", "status", "due")
            _write_table(directory / f"{name}.db", "copies", parts, list(_copies(name, rows)))
            more += _COPIES
        text = _TARGET_FILE.format(
            multiplexers=multiplexers, name=name, title=title, inventory=len(rows), more=more
        )
        (directory / "targets" / f"{name.lower()}.toml").write_text(text, "utf-8")


def write_articles(directory: Path) -> None:
    samples = _samples()
    columns, rows = samples["article_columns"], samples["articles"]
    _write_table(directory / "ARTICLES.db", "articles", columns, rows)
    (directory / "targets" / "articles.toml").write_text(_ARTICLES_FILE, "utf-8")


def _samples() -> dict[str, Any]:
    return tomllib.loads(
        resources.files("broker.cli.demo").joinpath("works.toml").read_text("utf-8")
    )


def _copies(name: str, books: Rows) -> Iterator[Sequence[Any]]:
    """Made up, with every third on loan."""
    for number, _, creator, *_ in books:
        for copy, room in enumerate(_ROOMS[name][: 1 + number % 2], 1):
            shelf_mark = f"{name[0]} {100 + 7 * number} {creator[:3].upper()}-{copy}"
            if name == "RARE":
                yield number, room, shelf_mark, "library use only", ""
            elif (number + copy) % 3:
                yield number, room, shelf_mark, "available", ""
            else:
                yield number, room, shelf_mark, "on loan", str(date.today() + timedelta(number))


def _write_table(file: Path, table: str, columns: Sequence[str], rows: Rows) -> None:
    with closing(sqlite3.connect(file)) as database, database:
        database.execute(f"CREATE TABLE {table} ({', '.join(columns)})")
        database.executemany(f"INSERT INTO {table} VALUES ({', '.join('?' * len(columns))})", rows)
