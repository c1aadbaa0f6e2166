"""Executing a query plan. Sets of records stay inside SQLite, where they cost Python no memory."""

import sqlite3
from collections.abc import Callable, Sequence
from itertools import count

from querylang.tree import SortKey
from targets.local import columns
from targets.local.columns import BETWEEN_VALUES, BY_FIELD, Column, parts_of
from targets.local.planning import (
    Between,
    Checked,
    Combined,
    Match,
    Plan,
    Wildcard,
    column_filter,
    is_span_of_years,
)

# Up to this many records, looking at each beats finding all that satisfy another condition.
_FEW = 10_000


class Evaluator:
    """The executor of query plans. It keeps its last result in the table `hits`."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._numbers = count()
        self._accepts: Callable[[str], bool] = bool
        database.create_function("accepted", -1, self._accepted)
        database.executescript(
            """
            CREATE TEMP TABLE sets (
                number INTEGER, record INTEGER, PRIMARY KEY (number, record)
            ) WITHOUT ROWID;
            CREATE TEMP TABLE hits (position INTEGER PRIMARY KEY, record INTEGER);
            """
        )

    def evaluate(self, plan: Plan, order: Sequence[SortKey]) -> int:
        """Store the plan's hits in this order, and return their number."""
        self._database.execute("DELETE FROM hits")
        number = self._new_set(plan)
        keys = [f"{_sort_value(key.field)} {'DESC' * key.descending} NULLS LAST" for key in order]
        total = self._database.execute(
            "INSERT INTO hits (record) SELECT record FROM sets WHERE number = ? "
            f"ORDER BY {', '.join([*keys, 'record'])}",
            (number,),
        ).rowcount
        self._database.execute("DELETE FROM sets")
        return total

    def hits(self, start: int, how_many: int) -> list[int]:
        rows = self._database.execute(
            "SELECT record FROM hits WHERE position >= ? LIMIT ?", (start, how_many)
        )
        return [record for (record,) in rows]

    def _new_set(self, plan: Plan) -> int:
        number = next(self._numbers)
        self._fill(number, plan)
        return number

    def _fill(self, number: int, plan: Plan) -> None:
        """Only a look-up or an OR can add to a set that has members already."""
        match plan:
            case Match(expression):
                self._add(number, "rowid FROM words WHERE words MATCH ?", expression)
            case Wildcard(column, pattern):
                self._add(
                    number,
                    "words.rowid FROM vocabulary CROSS JOIN words "
                    """WHERE word GLOB ? AND words MATCH ? || '"' || word || '"'""",
                    pattern,
                    column_filter(column),
                )
            case Between(column, low, high) if column.headings:
                source = "record FROM headings WHERE kind = ? AND heading >= ? AND heading < ?"
                self._add(number, source, column.headings, low, high)
            case Between(column):
                self._accepts = plan.accepts
                self._add(number, f"rowid FROM words WHERE {_acceptance(column)}")
            case Checked(column, candidates, accepts):
                self._fill(number, candidates)
                self._filter(number, column, accepts, keep=True)
            case Combined("OR", operands):
                for operand in operands:
                    if isinstance(operand, Checked | Combined):
                        other = self._new_set(operand)
                        self._add(number, "record FROM sets WHERE number = ?", other)
                        self._drop(other)
                    else:
                        self._fill(number, operand)
            case Combined(operator, (first, *others)):
                self._fill(number, first)
                for operand in others:
                    self._narrow(number, operand, keep=operator == "AND")

    def _narrow(self, number: int, plan: Plan, *, keep: bool) -> None:
        """Keep, or remove, the members that satisfy the plan."""
        [size] = self._database.execute(
            "SELECT count(*) FROM sets WHERE number = ?", (number,)
        ).fetchone()
        if is_span_of_years(plan):
            self._database.execute(
                f"DELETE FROM sets WHERE number = ? AND {'NOT' * keep} EXISTS "
                "(SELECT 1 FROM records WHERE id = record AND year >= ? AND year < ?)",
                (number, plan.low, plan.high),
            )
        elif isinstance(plan, Between | Checked) and size <= _FEW:
            self._filter(number, plan.column, plan.accepts, keep=keep)
        elif size:
            other = self._new_set(plan)
            self._database.execute(
                f"DELETE FROM sets WHERE number = ? AND {'NOT' * keep} EXISTS "
                "(SELECT 1 FROM sets AS other WHERE number = ? AND other.record = sets.record)",
                (number, other),
            )
            self._drop(other)

    def _filter(
        self, number: int, column: Column, accepts: Callable[[str], bool], *, keep: bool
    ) -> None:
        self._accepts = accepts
        self._database.execute(
            f"DELETE FROM sets WHERE number = ? AND {'NOT' * keep} "
            f"(SELECT {_acceptance(column)} FROM words WHERE rowid = record)",
            (number,),
        )

    def _add(self, number: int, source: str, *parameters: object) -> None:
        statement = f"INSERT OR IGNORE INTO sets SELECT ?, {source}"
        self._database.execute(statement, (number, *parameters))

    def _drop(self, number: int) -> None:
        self._database.execute("DELETE FROM sets WHERE number = ?", (number,))

    def _accepted(self, *cells: str) -> bool:
        values = (value for cell in cells if cell for value in cell.split(BETWEEN_VALUES))
        return any(map(self._accepts, values))


def _acceptance(column: Column) -> str:
    return f"accepted({', '.join(part.name for part in parts_of(column))})"


def _sort_value(field: int) -> str:
    """A record's first value in the field, or NULL."""
    column = BY_FIELD[field]
    if column in (columns.TITLE, columns.ANY):
        return "(SELECT sort_title FROM records WHERE id = record)"
    if column is columns.YEAR:
        return "(SELECT year FROM records WHERE id = record)"
    first = f"substr({column.name}, 1, instr({column.name} || '{BETWEEN_VALUES}', ' ¶') - 1)"
    return f"(SELECT nullif({first}, '') FROM words WHERE rowid = record)"
