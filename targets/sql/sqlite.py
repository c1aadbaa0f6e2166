"""SQLite, with FTS5. The text functions that it lacks are Python's."""

import asyncio
import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import aiosqlite
import sqlalchemy as sa
from sqlalchemy.dialects import sqlite

from querylang.memo import PATTERNS, Memo
from querylang.messages import Message
from querylang.tree import Near, Term, terms
from querylang.words import folded_words
from targets.faults import Unreachable, cause_of
from targets.sql.engine import (
    Cell,
    ColumnLookup,
    Condition,
    Engine,
    Rows,
    SqlSession,
    Text,
    json_array,
    reported,
    stopped,
    text_of,
)
from targets.sql.fulltext import FullText
from targets.sqlite_files import has_unfinished_write

_STEPS_BETWEEN_CHECKS = 1000


def _folded(cell: bytes | None) -> str:
    values = (" ".join(["", *folded_words(value), ""]) for value in text_of(cell).split("|"))
    return "|".join(values)


_FOLDED = Memo(_folded, 4 << 20)  # each term of a query asks for the same row's cells again


def _first_match(text: str, pattern: str) -> str:
    found = PATTERNS[pattern].search(text)
    return found[0] if found else ""


def _regexp(pattern: str, text: str) -> bool:
    return PATTERNS[pattern].search(text) is not None


class _Session(SqlSession):
    def __init__(self, driver: aiosqlite.Connection, timeout: float) -> None:
        self._driver = driver
        self._timeout = timeout
        self._deadline = 0.0

    async def prepare(self) -> None:
        self._driver.text_factory = text_of
        await self._driver.create_function("folded", 1, _FOLDED.__getitem__, deterministic=True)
        await self._driver.create_function("first_match", 2, _first_match, deterministic=True)
        await self._driver.create_function("regexp", 2, _regexp, deterministic=True)
        await self._driver.set_progress_handler(self._is_overdue, _STEPS_BETWEEN_CHECKS)

    async def run(self, sql: str, values: Sequence[Any]) -> Sequence[Sequence[Any]]:
        self._deadline = time.monotonic() + self._timeout
        try:
            return list(await self._driver.execute_fetchall(sql, values))
        except aiosqlite.Error as error:
            if has_unfinished_write(error):
                message = Message(
                    "A write to the database was cut off. Its own program must open it first."
                )
                raise Unreachable(message) from error
            raise stopped() if str(error) == "interrupted" else reported(error) from error

    async def close(self) -> None:
        self._deadline = 0.0
        await self._driver.close()

    def _is_overdue(self) -> bool:
        return time.monotonic() > self._deadline


class Sqlite(Engine):
    """The support for SQLite."""

    dialect = sqlite.dialect()

    async def connect(self, url: sa.URL, password: str | None, timeout: float) -> SqlSession:
        # Read-only, which also keeps SQLite from creating a file whose name is mistyped.
        file = Path(str(url.database))
        try:
            await asyncio.to_thread(file.stat)  # SQLite would not say what is wrong with the path
            uri = f"{file.as_uri()}?mode=ro"
            # The driver would keep 128 statements, each as large as a query makes it.
            driver = await aiosqlite.connect(
                uri, uri=True, isolation_level=None, cached_statements=0
            )
        except (OSError, aiosqlite.Error) as error:
            message = Message("The database file cannot be opened: {cause}", cause=cause_of(error))
            raise Unreachable(message) from error
        session = _Session(driver, timeout)
        try:
            await session.prepare()
        except BaseException:
            await session.close()
            raise
        return session

    def text(self, cell: Cell) -> Text:
        return sa.func.coalesce(sa.cast(cell, sa.Text), "").collate("binary")

    def folded(self, text: Text) -> Text:
        # As bytes, or one cell that is not UTF-8 would fail the whole statement.
        return sa.func.folded(sa.cast(text, sa.LargeBinary), type_=sa.Text)

    def first_match(self, text: Text, pattern: str) -> Text:
        return sa.func.first_match(text, pattern, type_=sa.Text)

    def has_any_word(self, words: Text, wanted: Sequence[str]) -> Condition:
        own = sa.func.json_each(json_array(words)).table_valued("value")
        listed = sa.func.json_each(json.dumps(wanted, ensure_ascii=False)).table_valued("value")
        return sa.select(own.c.value).where(own.c.value.in_(sa.select(listed.c.value))).exists()

    def pairs(self, rows: Rows) -> tuple[sa.FromClause, Text, Text]:
        table = sa.func.json_each(json.dumps(rows)).table_valued("value")
        first, second = (sa.func.json_extract(table.c.value, f"$[{at}]") for at in (0, 1))
        return table, first, second

    def size(self, cell: Cell) -> sa.ColumnElement[int]:
        return sa.func.length(sa.cast(cell, sa.LargeBinary), type_=sa.Integer)

    def index_search(
        self,
        schema: ColumnLookup,
        fulltext: FullText,
        nodes: Sequence[Term | Near],
        pattern: Condition,
    ) -> Condition:
        assert schema.key is not None
        name = str(fulltext.table)
        index = sa.table(name, sa.column(name), sa.column(fulltext.key))
        among = " ".join(map(_quoted, fulltext.fields[nodes[0].field]))
        phrases = " OR ".join(_phrase(term) for node in nodes for term in terms(node))
        found = index.c[name].bool_op("MATCH")(f"{{{among}}} : ({phrases})")
        return schema.key.in_(sa.select(index.c[fulltext.key]).where(found))


def _phrase(term: Term) -> str:
    return " + ".join(_quoted(word.text) + "*" * word.right_truncated for word in term.words())


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


ENGINE = Sqlite
