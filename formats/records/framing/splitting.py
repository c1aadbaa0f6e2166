"""Cutting a stream of chunks at a terminator, in memory that does not grow with the stream."""

import codecs
import re
from collections.abc import Callable, Iterable, Iterator

LARGEST_RECORD = 32 * 2**20
# What editors, tapes and DOS leave between records: blanks, and the controls that mean nothing.
PADDING = bytes(range(0x1B)) + b" \x1c\x7f"
_LEADING_PADDING = re.compile(rb"[%s]*?(?= {5}[a-z]{3})|[%s]*" % (PADDING, PADDING))


def without_padding(data: bytes) -> bytes:
    """The data without what precedes a record. Blanks that stand for a leader's length are kept."""
    padding = _LEADING_PADDING.match(data)
    return data[padding.end() :] if padding else data


def pieces(chunks: Iterable[bytes], terminator: bytes) -> Iterator[bytes]:
    """Cut a stream into pieces, each with its one-byte terminator.

    The last piece, or an endless one, may lack it.
    """
    unfinished = bytearray()
    for chunk in chunks:
        *finished, rest = chunk.split(terminator)
        for piece in finished:
            yield bytes(unfinished) + piece + terminator
            unfinished.clear()
        unfinished += rest
        if len(unfinished) > LARGEST_RECORD:
            yield bytes(unfinished)
            unfinished.clear()
    if unfinished:
        yield bytes(unfinished)


def lines(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Each line with its ending, be that Unix's, Windows' or the old Macintosh's."""
    return pieces(with_line_feeds(chunks), b"\n")


def first_lines(start: bytes, size: int) -> bytes:
    """The first `size` bytes, with a line feed before each line.

    A pattern that begins with a line feed is quick.
    """
    return b"\n" + start[:size].replace(b"\r", b"\n")


def line_groups(chunks: Iterable[bytes], begins_record: Callable[[bytes], bool]) -> Iterator[bytes]:
    """Records that consist of lines. What precedes the first is left out.

    `begins_record` is asked once about each line, in order.
    """
    record = bytearray()
    for line in lines(chunks):
        line = line.removeprefix(codecs.BOM_UTF8)  # files that were joined have several
        begins = begins_record(line) or len(record) > LARGEST_RECORD
        if begins and record:
            yield _without_empty_end(record)
            record.clear()
        if begins or record:
            record += line
    if record:
        yield _without_empty_end(record)


def _without_empty_end(record: bytearray) -> bytes:
    """Blanks at the end of the last line stay, since they may be a field's."""
    end = len(record.rstrip(PADDING))
    blanks = len(record) - end - len(record[end:].lstrip(b" "))
    return bytes(record[: end + blanks]) + b"\n"


def with_line_feeds(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """Turns carriage returns into line feeds if they are the only line ends."""
    has_line_feeds = False
    for chunk in chunks:
        has_line_feeds = has_line_feeds or b"\n" in chunk
        is_mac = not has_line_feeds and chunk.count(b"\r") > 1
        yield chunk.replace(b"\r", b"\n") if is_mac else chunk
