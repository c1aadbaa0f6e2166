"""Reading a file of records for a command: its options, its progress and its damage."""

from __future__ import annotations

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

import typer

from broker.runtime.command_line.terminal import console, say
from querylang.messages import Fault, Message

if TYPE_CHECKING:
    from formats.records import Record

_CHUNK = 256 * 1024
_SHOWN_OF_A_KIND = 5

RecordFile = Annotated[
    Path, typer.Argument(metavar="FILE", help="Records, gzipped or not; - is standard input.")
]
SourceFormat = Annotated[
    str | None,
    typer.Option("--from", metavar="FORMAT", help="The file's format, if detection gets it wrong."),
]


class DamageReport:
    """Reports damaged records on standard error: a few of each kind, then only their number."""

    def __init__(self) -> None:
        self.records = 0
        self.lost = 0
        self._kinds: Counter[str] = Counter()

    def checking(self, records: Iterable[Record]) -> Iterator[Record]:
        for record in records:
            self.records += 1
            for warning in record.metadata.warnings:
                self.tell(self.records, warning)
            if record.metadata.warnings and not record.fields():
                self.lost += 1
            yield record

    def skipped(self, position: int, fault: Fault) -> None:
        self.lost += 1
        self.tell(position, fault.message)

    def finish(self) -> None:
        if unsaid := sum(max(0, count - _SHOWN_OF_A_KIND) for count in self._kinds.values()):
            say(Message("{count} more warnings of these kinds are not shown.", count=unsaid))

    def tell(self, position: int, warning: Message) -> None:
        self._kinds[warning.template] += 1
        if self._kinds[warning.template] <= _SHOWN_OF_A_KIND:
            say(Message("Record {position}: {warning}", position=position, warning=warning))


@contextmanager
def chunks_of(file: Path, activity: str | None) -> Iterator[Iterator[bytes]]:
    """The file's content. `activity` labels a progress bar, which None leaves out."""
    with ExitStack() as stack:
        source: BinaryIO = sys.stdin.buffer
        if str(file) != "-":
            source = stack.enter_context(file.open("rb"))
        if activity and sys.stderr.isatty() and file.is_file():
            from rich.progress import Progress

            bar = Progress(console=console(stderr=True), transient=True, redirect_stdout=False)
            source = stack.enter_context(bar).wrap_file(
                source, file.stat().st_size, description=activity
            )
        yield _unpacked(iter(lambda: source.read(_CHUNK), b""), file)


def _unpacked(chunks: Iterator[bytes], file: Path) -> Iterator[bytes]:
    """Catalogue dumps are mostly published gzipped."""
    import zlib

    first = next(chunks, b"")
    if not first.startswith(b"\x1f\x8b"):
        yield from chain([first], chunks)
        return
    member = zlib.decompressobj(wbits=31)
    try:
        for chunk in chain([first], chunks):
            while chunk:
                if member.eof:
                    member = zlib.decompressobj(wbits=31)
                yield member.decompress(chunk, _CHUNK)
                chunk = member.unused_data.lstrip(b"\0") if member.eof else member.unconsumed_tail
        yield member.flush()
    except zlib.error as error:
        raise Fault(Message("Cannot use {path}: {cause}", path=file, cause=str(error))) from None
    if not member.eof:
        raise Fault(Message("{path} is cut off.", path=file))
