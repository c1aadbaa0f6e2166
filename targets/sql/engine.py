"""What differs between database engines: a few text functions, full-text search, the driver.

SQLAlchemy writes the statements, and the drivers run them directly: only they can stop one.
"""

import ssl
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import Any, ClassVar, Protocol

import sqlalchemy as sa

from querylang.diagnostics import Bib1
from querylang.messages import Message
from querylang.tree import Anchor, Near, Term
from targets.faults import Refused, Unreachable
from targets.sql.fulltext import FullText
from targets.transport.tls import handshake_failed

Cell = sa.ColumnElement[Any]
Text = sa.ColumnElement[str]
Condition = sa.ColumnElement[bool]
Rows = Sequence[Sequence[str]]

# What `querylang.words.fold` drops, and the letters that it replaces beyond removing accents.
ACCENTS = "[\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dff\ufe20-\ufe2f\u02b9-\u02bf]"
SPECIAL_LETTERS = "ßæœøłđðþıς"


class ColumnLookup(Protocol):
    """What an engine needs of the admin's tables to search an index. `TableSchema` provides it."""

    key: Cell | None

    def cell(self, name: str) -> Cell: ...

    def where(self, name: str, condition: Condition) -> Condition: ...

    def in_any(self, names: Iterable[str], test: Callable[[str], Condition]) -> Condition: ...


class SqlSession(ABC):
    """A read-only connection on which no transaction outlasts its statement."""

    @abstractmethod
    async def run(self, sql: str, values: Sequence[Any]) -> Sequence[Sequence[Any]]:
        """Run a statement and return all its rows. Raises the faults of `targets.faults`."""

    @abstractmethod
    async def close(self) -> None:
        """Close the connection, and stop the statement of a `run` that was cancelled."""


class Engine(ABC):
    """The base of the support for one database engine: its driver and its SQL functions."""

    dialect: ClassVar[sa.Dialect]
    url_options: ClassVar[frozenset[str]] = frozenset()
    # Whether a full-text index only narrows the rows, among which a pattern then decides.
    index_needs_pattern: ClassVar[bool] = False

    @abstractmethod
    async def connect(self, url: sa.URL, password: str | None, timeout: float) -> SqlSession:
        """Open a session, in which the database gives up on a statement after `timeout` seconds."""

    @abstractmethod
    def text(self, cell: Cell) -> Text:
        """A cell of any type as text that compares by code point; empty for NULL."""

    @abstractmethod
    def folded(self, text: Text) -> Text:
        """SQL for the text in lower case and without accents.

        Whatever stands between two words becomes one blank, except "|".
        """

    @abstractmethod
    def first_match(self, text: Text, pattern: str) -> Text:
        """SQL for the first match of a regular expression in the text; empty if there is none."""

    @abstractmethod
    def has_any_word(self, words: Text, wanted: Sequence[str]) -> Condition:
        """The condition that the folded `words` include one of `wanted`.

        Its cost for each row hardly grows with the list, whereas a pattern's would.
        """

    @abstractmethod
    def pairs(self, rows: Rows) -> tuple[sa.FromClause, Text, Text]:
        """Pairs of texts as a table, and its two columns. They are one parameter, in JSON."""

    def position(self, text: Text, part: str) -> sa.ColumnElement[int]:
        return sa.func.instr(text, part, type_=sa.Integer)

    def size(self, cell: Cell) -> sa.ColumnElement[int]:
        return sa.func.octet_length(cell, type_=sa.Integer)

    def index_finds(self, node: Term | Near, fulltext: FullText) -> bool:
        """Whether a full-text index is of use in searching for the node."""
        if isinstance(node, Near) or node.anchor is not Anchor.ANYWHERE:
            return False
        ends = {offset for offset, character in enumerate(f"{node.text} ") if character == " "}
        return all(
            offset in ends and node.text[offset - 1 : offset].isalnum() for offset in node.wildcards
        )

    @abstractmethod
    def index_search(
        self,
        schema: ColumnLookup,
        fulltext: FullText,
        nodes: Sequence[Term | Near],
        pattern: Condition,
    ) -> Condition:
        """The condition that the full-text index of the nodes' field finds any of them.

        `pattern` is the condition that seeks them without the index.
        """


def json_array(words: Text) -> Text:
    """SQL for the blank-separated words as a JSON array.

    Folded words have no character that JSON would need escaped.
    """
    return '["' + sa.func.replace(words, " ", '","', type_=sa.Text) + '"]'


def unreachable(error: BaseException) -> Unreachable:
    if isinstance(error, OSError):
        return (
            handshake_failed(error)
            if isinstance(error, ssl.SSLError)
            else Unreachable.because(error)
        )
    # A driver's or a server's own words name hosts, accounts and databases.
    fault = Unreachable(Message("The database refused the connection."))
    return fault.for_admins(Unreachable.because(error).message)


def reported(cause: object) -> Refused:
    fault = Refused(Message("The database reports an error."), Bib1.SQL_ERROR)
    return fault.for_admins(Message("The database reports: {cause}", cause=str(cause)))


def login_refused(cause: object) -> Refused:
    fault = Refused(Message("The database refused the login."), Bib1.BAD_USER_OR_PASSWORD)
    return fault.for_admins(Message("The database refused the login: {cause}", cause=str(cause)))


def stopped() -> Refused:
    return Refused(
        Message("The database stopped the search because it took too long."),
        Bib1.RESOURCES_EXHAUSTED,
    )


def text_of(cell: object) -> str:
    if not isinstance(cell, bytes):
        return "" if cell is None else str(cell)
    try:
        return cell.decode()
    except UnicodeDecodeError:  # SQLite stores whatever bytes it is given
        return cell.decode("cp1252", "replace")
