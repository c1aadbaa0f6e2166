"""`elektra backup`."""

import contextlib
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from broker.cli.atomic_files import atomic_file
from broker.runtime.command_line.options import Config
from querylang.messages import Fault, Message


def backup(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A new .tar.gz file, or - for standard output.")
    ],
    config: Config,
) -> None:
    """Save the configuration directory and the store. The broker may be running."""
    from broker.store.backups import write_backup
    from targets.faults import cause_of

    try:
        if str(file) == "-":
            if sys.stdout.isatty():
                raise typer.BadParameter("standard output is a terminal", param_hint="FILE")
            return write_backup(config, sys.stdout.buffer)
        if file.exists():
            raise Fault(Message("Nothing was written, since {file} exists already.", file=file))
        if file.resolve().is_relative_to(config.resolve()):
            raise Fault(Message("A backup cannot be put into the directory that it saves."))
        _clear_scratch_directories(file.parent)
        with atomic_file(file, 0o600) as output:
            write_backup(config, output, file.parent)
    except OSError as error:
        message = Message("Cannot write {file}: {cause}", file=file, cause=cause_of(error))
        raise Fault(message) from None


def _clear_scratch_directories(directory: Path) -> None:
    """A killed backup of release 0.1.0 left one, with readers' data in it."""
    for archive in directory.glob(".elektra-????????/archive"):
        with contextlib.suppress(OSError):
            others = {entry.name for entry in archive.parent.iterdir()} - {archive.name}
            if archive.is_file() and all(name.startswith("tmp") for name in others):
                shutil.rmtree(archive.parent)
