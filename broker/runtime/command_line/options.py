"""The options that several commands have, and reading what they name."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from querylang.messages import Fault, Message


@contextmanager
def usage_error(flag: str | None = None) -> Iterator[None]:
    """Report a Fault or ValueError in the block as a mistake in the command line.

    A callback need not name its flag.
    """
    try:
        yield
    except (Fault, ValueError) as error:
        raise typer.BadParameter(str(error), param_hint=flag) from None


def _known_charset(name: str | None) -> str | None:
    if name is None:
        return None
    from formats.records import Reader

    with usage_error():
        return Reader(charset=name).charset


CONFIG = typer.Option(metavar="DIR", help="The configuration directory.")
Config = Annotated[Path, CONFIG]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Report, and change nothing.")]
Charset = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        callback=_known_charset,
        help="The file's character set, such as cp850, if detection gets it wrong.",
    ),
]
PasswordStdin = Annotated[
    bool, typer.Option("--password-stdin", help="Read the password from standard input.")
]


def read_password(from_stdin: bool, *, is_new: bool = True) -> str:
    """Read a password from the terminal or from standard input.

    It never comes from an argument, which the shell's history and the process list would show.
    """
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=is_new, err=True))
    if not from_stdin:
        raise typer.BadParameter("there is no terminal to ask for a password: use --password-stdin")
    try:
        return sys.stdin.buffer.read().decode("utf-8-sig").rstrip("\r\n")
    except UnicodeDecodeError:
        raise Fault(Message("The password on standard input is not UTF-8.")) from None


def read_whole(file: Path) -> bytes:
    try:
        return sys.stdin.buffer.read() if str(file) == "-" else file.read_bytes()
    except OSError as error:
        raise unusable(error, file) from None


def unusable(error: OSError, path: Path) -> Fault:
    cause = error.strerror or str(error)
    return Fault(Message("Cannot use {path}: {cause}", path=error.filename or path, cause=cause))
