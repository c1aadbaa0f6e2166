"""PostgreSQL 13 or later through asyncpg, with tsvector columns."""

import json
import re
import unicodedata
from collections.abc import Sequence
from functools import cache
from typing import Any

import asyncpg
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import asyncpg as asyncpg_dialect

from querylang.tree import Near, Term, terms
from querylang.words import fold
from targets.faults import ConnectionLost
from targets.sql.engine import (
    ACCENTS,
    SPECIAL_LETTERS,
    Cell,
    ColumnLookup,
    Condition,
    Engine,
    Rows,
    SqlSession,
    Text,
    login_refused,
    reported,
    stopped,
    unreachable,
)
from targets.sql.fulltext import FullText

_FAILURES = (asyncpg.PostgresError, asyncpg.InterfaceError, asyncpg.InternalClientError, OSError)
_CLOSE_TIMEOUT = 3


@cache
def _between_words() -> str:
    """PostgreSQL has no class for marks, without which Indic and Thai words would fall apart."""
    codes = range(0x370, 0x3100)
    marks = "".join("M" if unicodedata.category(chr(code))[0] == "M" else " " for code in codes)
    runs = re.finditer("M+", marks)
    ranges = "".join(f"{chr(codes[run.start()])}-{chr(codes[run.end() - 1])}" for run in runs)
    return f"[^[:alnum:]|{ranges}]+"


class _Session(SqlSession):
    def __init__(self, driver: asyncpg.Connection) -> None:
        self._driver = driver

    async def run(self, sql: str, values: Sequence[Any]) -> Sequence[Sequence[Any]]:
        try:
            return [tuple(row) for row in await self._driver.fetch(sql, *values)]
        except asyncpg.QueryCanceledError as error:
            raise stopped() from error
        except _FAILURES as error:
            is_fatal = getattr(error, "severity_en", None) in ("FATAL", "PANIC")
            if is_fatal or isinstance(error, OSError) or self._driver.is_closed():
                raise ConnectionLost.because(error) from error
            raise reported(error.args[0]) from error

    async def close(self) -> None:
        # The driver asks the server to stop a cancelled statement; closing gently waits for that.
        try:
            await self._driver.close(timeout=_CLOSE_TIMEOUT)
        except _FAILURES:
            self._driver.terminate()


class Postgresql(Engine):
    """The support for PostgreSQL."""

    dialect = asyncpg_dialect.dialect()  # type: ignore[no-untyped-call]
    url_options = frozenset(("host", "sslmode", "sslrootcert", "sslcert", "sslkey"))

    async def connect(self, url: sa.URL, password: str | None, timeout: float) -> SqlSession:
        settings = {
            "application_name": "elektra",
            "default_transaction_read_only": "on",
            "statement_timeout": str(round(timeout * 1000)),
            "standard_conforming_strings": "on",
            "datestyle": "ISO",
            "jit": "off",  # compiling the long text expressions takes more time than it saves
        }
        try:
            driver = await asyncpg.connect(
                url.render_as_string(),
                password=password,
                server_settings=settings,
                statement_cache_size=0,  # a plan should be made for the terms at hand
            )
        except asyncpg.InvalidAuthorizationSpecificationError as error:
            raise login_refused(error) from error
        except (*_FAILURES, UnicodeError) as error:
            raise unreachable(error) from error
        return _Session(driver)

    def text(self, cell: Cell) -> Text:
        return sa.func.coalesce(sa.cast(cell, sa.Text), "").collate("C")

    def folded(self, text: Text) -> Text:
        # ICU's idea of case and of letters, so that the database's locale makes no difference.
        decomposed = sa.func.normalize(text, sa.literal_column("NFKD"), type_=sa.Text)
        bare: Text = sa.func.lower(decomposed.regexp_replace(ACCENTS, "", "g").collate("und-x-icu"))
        for letter in SPECIAL_LETTERS:
            bare = sa.func.replace(bare, letter, fold(letter))
        composed = sa.func.normalize(bare, type_=sa.Text)
        any_text = composed.regexp_replace(_between_words(), " ", "g").collate("C")
        ascii_text = sa.func.lower(text, type_=sa.Text).regexp_replace("[^a-z0-9|]+", " ", "g")
        return sa.case((self.size(text) == sa.func.length(text), ascii_text), else_=any_text)

    def first_match(self, text: Text, pattern: str) -> Text:
        return sa.func.coalesce(sa.func.substring(text, pattern), "", type_=sa.Text)

    def has_any_word(self, words: Text, wanted: Sequence[str]) -> Condition:
        word = sa.func.unnest(sa.func.string_to_array(words, " ")).column_valued()
        listed = sa.literal(list(wanted), sa.ARRAY(sa.Text))
        return sa.select(word).where(word == sa.any_(listed)).exists()

    def pairs(self, rows: Rows) -> tuple[sa.FromClause, Text, Text]:
        table = sa.func.json_array_elements(
            sa.cast(sa.literal(json.dumps(rows)), sa.JSON)
        ).table_valued("value")
        first, second = (table.c.value.op("->>")(sa.literal_column(at)) for at in "01")
        return table, first, second

    def position(self, text: Text, part: str) -> sa.ColumnElement[int]:
        return sa.func.strpos(text, part, type_=sa.Integer)

    def index_search(
        self,
        schema: ColumnLookup,
        fulltext: FullText,
        nodes: Sequence[Term | Near],
        pattern: Condition,
    ) -> Condition:
        phrases = " | ".join(_phrase(term) for node in nodes for term in terms(node))
        query = sa.func.to_tsquery(sa.literal_column(f"'{fulltext.language}'"), phrases)

        def matches(name: str) -> Condition:
            return sa.and_(schema.cell(name).is_not(None), schema.cell(name).bool_op("@@")(query))

        found = schema.in_any(fulltext.fields[nodes[0].field], matches)
        only_stop_words = sa.func.numnode(query) == 0
        return sa.or_(found, sa.and_(only_stop_words, pattern))


def _phrase(term: Term) -> str:
    return " <-> ".join(_quoted(word.text) + ":*" * word.right_truncated for word in term.words())


def _quoted(text: str) -> str:
    return "'" + text.replace("\\", "\\\\").replace("'", "''") + "'"


ENGINE = Postgresql
