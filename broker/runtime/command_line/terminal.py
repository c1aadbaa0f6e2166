"""What commands print. A catalogue's text is never markup and never an escape sequence."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from typing import TYPE_CHECKING

import typer

from querylang.messages import Fault

if TYPE_CHECKING:
    from rich.console import Console
    from rich.table import Column
    from rich.text import Text

_CONTROLS = "[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff]"


def console(*, stderr: bool = False) -> Console:
    """A console for standard output or standard error.

    Into a pipe, lines are not wrapped, so that grep finds them whole.
    """
    from rich.console import Console

    made = Console(stderr=stderr, highlight=False, markup=False, emoji=False)
    if not made.is_terminal:
        made.width = 10_000
    return made


def plain(text: object, style: str = "") -> Text:
    from rich.text import Text

    return Text(re.sub(_CONTROLS, " ", str(text)), style=style)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def cell(value: object) -> str:
    if isinstance(value, datetime):
        return f"{value.astimezone():%Y-%m-%d %H:%M}"
    return ", ".join(value) if isinstance(value, list) else "" if value is None else str(value)


def print_table(columns: Sequence[str | Column], rows: Iterable[Iterable[object]]) -> None:
    from rich import box
    from rich.table import Table

    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for row in rows:
        table.add_row(*(plain(cell(value)) for value in row))
    console().print(table)


def print_rows(rows: Sequence[Mapping[str, object]]) -> None:
    """Print the rows as a table, with their keys as the headings."""
    if rows:
        print_table([*map(heading, rows[0])], [row.values() for row in rows])


def heading(key: str) -> str:
    return key.replace("_", " ").capitalize()


def print_json(document: object) -> None:
    """Print a document as JSON, in UTF-8 whatever the locale."""
    text = json.dumps(document, ensure_ascii=False, indent=2, default=lambda at: at.isoformat())
    typer.echo(text.encode(errors="replace"))


def inform(text: object) -> None:
    """Print a line on standard error, which keeps it out of the command's result."""
    console(stderr=True).print(plain(text), soft_wrap=True)


def warn(text: object) -> None:
    console(stderr=True).print(plain("Warning: ", "yellow") + plain(text), soft_wrap=True)


def print_fault(fault: Fault) -> None:
    from querylang.ccl import QuerySyntaxError

    errors = console(stderr=True)
    errors.print(plain("Error: ", "bold red") + plain(fault), soft_wrap=True)
    if isinstance(fault, QuerySyntaxError):
        line = fault.text.split("\n")[fault.line - 1]
        before, after = line[: fault.column - 1][-50:], line[fault.column - 1 :][:25]
        errors.print(plain(f"  {before}{after}"))
        errors.print(plain(" " * (2 + plain(before).cell_len) + "^", "bold red"))
