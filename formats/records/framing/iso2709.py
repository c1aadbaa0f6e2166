"""The ISO 2709 carrier: a leader, a directory, and fields that each end in a terminator.

Lengths and offsets are often wrong and terminators hardly ever, so the terminators lead and the
directory supplies the tags.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import accumulate
from operator import itemgetter
from struct import Struct

from formats.records.framing.splitting import LARGEST_RECORD, PADDING, pieces, without_padding
from formats.records.record import UnreadableRecord
from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message

FIELD_END, RECORD_END = b"\x1e", b"\x1d"
LEADER_LENGTH, LONGEST_FIELD, LONGEST_RECORD = 24, 9_999, 99_999
_ENTRY_LENGTH = 12
# Leader/20-22: the digits of a field's length and of its start, and the room for local use.
_MARC_ENTRY_MAP = (4, 5, 0)
_OTHER_ENTRY_MAP = re.compile(rb"(?!450)[1-9][1-9][0-9]")
_USUAL_FIELDS = 200
# Beside PADDING: what fills a tape's or a disk's last block, and a joined file's byte-order mark.
_FILLER = re.compile(
    rb"[%s]*(?:\xef\xbb\xbf|[\xff\xf6\xe5^@#*]+)(?=[%s]*(?:\d{5}|\Z))" % (PADDING, PADDING)
)

# A directory after something of about a leader's length, however damaged that is.
RECORD_START = re.compile(
    rb"\d{5}[^\x1d\x1e]{19}(?:\w{3}\d{9}(?:\w{3}\d{9}|\x1e)|\x1e)"
    rb"|[^\x1d\x1e<\n]{20,26}?(?:\w{3}\d{9})+\x1e"
    rb"|\d{5}[ -~]{7}\d{5}[ -~]{3}[1-9]{2}\d[ -~]\w{3}\d\d[ -~]*\x1e"  # with its own entry map
)
INTACT_START = re.compile(rb"\d{5}[a-z][a-z ][ -~]{3}22\d{5}[ -~]{3}45[ -~]{2}\d{12}")


class RecordTooLong(Fault):
    """A record or field that exceeds what ISO 2709 can give as a length."""

    diagnostic = Bib1.RECORD_NOT_IN_SYNTAX


def take_apart(native: bytes) -> tuple[str, list[str], bytes, bool]:
    """The leader, the tags, their fields joined by FIELD_END, and whether it was damaged."""
    end = native.find(FIELD_END)
    if end < 0:
        raise UnreadableRecord(Message("The record is cut off before its first field."))
    body = native[end + 1 : -2]
    count, rest = divmod(end - LEADER_LENGTH, _ENTRY_LENGTH)
    if not rest and count == body.count(FIELD_END) + 1 and native.endswith(b"\x1e\x1d"):
        offsets_in, leader_and_tags_in = (_kept_cutters if count < _USUAL_FIELDS else _cutters)(
            count
        )
        offsets = offsets_in(native)
        if list(offsets) == sorted(offsets):
            leader, *tags = leader_and_tags_in(native[:end].decode("latin-1"))
            return leader, tags, body, native[:5] != b"%05d" % len(native)
    native = native.lstrip(b"\r\n")
    if _OTHER_ENTRY_MAP.match(native, 20) and (parts := _by_entry_map(native)):
        return parts
    mended = _with_lost_terminators(native)
    leader, tags, body, damaged = _recover(mended)
    return leader, tags, body, damaged or mended != native


def _cutters(
    count: int,
) -> tuple[Callable[[bytes], Sequence[bytes]], Callable[[str], Sequence[str]]]:
    """For a directory of so many entries. Each takes all its pieces in one call."""
    entries = range(LEADER_LENGTH, LEADER_LENGTH + count * _ENTRY_LENGTH, _ENTRY_LENGTH)
    return (
        Struct(f"{LEADER_LENGTH}x" + "7x5s" * count).unpack_from,
        itemgetter(slice(LEADER_LENGTH), *(slice(at, at + 3) for at in entries)),
    )


_kept_cutters = cache(_cutters)


def _by_entry_map(native: bytes) -> tuple[str, list[str], bytes, bool] | None:
    """ISO 2709 lets the leader lay out the directory. Mostly, though, such a leader is wrong."""
    head, _, body = native.partition(FIELD_END)
    leader, directory = (
        part.decode("latin-1") for part in (head[:LEADER_LENGTH], head[LEADER_LENGTH:])
    )
    tagged = directory and _by_directory(directory, body, list(map(int, leader[20:23])))
    if not tagged:
        return None
    fields = FIELD_END.join([field.replace(FIELD_END, b" ") for _, field in tagged])
    return leader, [tag for tag, _ in tagged], fields, native[:5] != b"%05d" % len(native)


def _with_lost_terminators(native: bytes) -> bytes:
    """Put field terminators back, if their loss or replacement explains all the numbers."""
    declared, base = native[:5], native[12:17]
    if not (declared.isdigit() and base.isdigit()):
        return native
    directory = native[LEADER_LENGTH : int(base) - 1]
    if not re.fullmatch(rb"(?:\w{3}\d{9})+", directory):
        return native
    lengths = [int(directory[at : at + 4]) for at in range(3, len(directory), _ENTRY_LENGTH)]
    missing, shortfall = len(lengths) + 1 - native.count(FIELD_END), int(declared) - len(native)
    if missing < 1 or shortfall not in (0, missing):
        return native
    mended = bytearray(native)
    for end in accumulate(lengths, initial=int(base)):
        if mended[end - 1 : end] != FIELD_END:
            mended[end - 1 : end - 1 if shortfall else end] = FIELD_END
    is_whole = len(mended) == int(declared) and mended.count(FIELD_END) == len(lengths) + 1
    return bytes(mended) if is_whole else native


def _recover(native: bytes) -> tuple[str, list[str], bytes, bool]:
    head, _, body = native.partition(FIELD_END)
    fields = body.split(FIELD_END)
    if len(fields[-1].strip(RECORD_END + PADDING)) < 2:  # else the last field was cut off
        fields.pop()
    # Where the leader is too short or too long, the first entry shows where it ends.
    first_numbers = b"%04d00000" % (len(fields[0]) + 1 if fields else 0)
    start = head.find(first_numbers, LEADER_LENGTH - 1, LEADER_LENGTH + _ENTRY_LENGTH + 2) - 3
    if start < 0:
        start = LEADER_LENGTH
    leader, directory = head[:start].decode("latin-1"), head[start:].decode("latin-1")
    tagged = _by_directory(directory, body)
    damaged = tagged is None or start != LEADER_LENGTH or native[:5] != b"%05d" % len(native)
    if tagged is None:
        tagged = _by_terminators(directory, fields)
    if not tagged:
        raise UnreadableRecord(Message("The record is cut off before its first field."))
    return (
        leader.ljust(LEADER_LENGTH)[:LEADER_LENGTH],
        [tag for tag, _ in tagged],
        FIELD_END.join([field.replace(FIELD_END, b" ").rstrip(RECORD_END) for _, field in tagged]),
        damaged or not native.endswith(RECORD_END),
    )


def _by_directory(
    directory: str, body: bytes, entry_map: Sequence[int] = _MARC_ENTRY_MAP
) -> list[tuple[str, bytes]] | None:
    """The fields, if every entry points at a whole one."""
    tagged, total = [], 0
    layout = re.compile("(...)([0-9]{{{}}})([0-9]{{{}}}).{{{}}}".format(*entry_map))
    for at in range(0, len(directory), 3 + sum(entry_map)):
        entry = layout.match(directory, at)
        if not entry:
            return None
        start, length = int(entry[3]), int(entry[2])
        field, total = body[start : start + length], total + length
        begins = start == 0 or body[start - 1 : start] == FIELD_END
        if not begins or not field.endswith(FIELD_END) or total > len(body):
            return None
        tagged.append((entry[1], field[:-1]))
    return tagged


def _by_terminators(directory: str, fields: list[bytes]) -> list[tuple[str, bytes]]:
    entries, at, offset = [], 0, 0
    for field in fields:
        # Some writers let a number that is too large widen its entry.
        numbers = f"{len(field) + 1:04}{offset:05}"
        width = 3 + len(numbers) if directory.startswith(numbers, at + 3) else _ENTRY_LENGTH
        if at + 3 <= len(directory):
            entries.append(directory[at : at + width])
        at, offset = at + width, offset + len(field) + 1
    regular = len(entries) * _ENTRY_LENGTH == len(directory) and offset <= LONGEST_RECORD
    if regular and all(entry[7:].isdigit() for entry in entries):
        entries.sort(key=lambda entry: entry[7:])
    return [(entry[:3], field) for entry, field in zip(entries, fields, strict=False)]


def put_together(leader: str, fields: Sequence[tuple[str, bytes]]) -> bytes:
    """A record whose numbers are right. Raises RecordTooLong rather than let one overflow."""
    directory, offset = [], 0
    for tag, field in fields:
        if len(field) >= LONGEST_FIELD:
            raise RecordTooLong(
                Message("Field {tag} is too long for ISO 2709; MARCXML can hold it.", tag=tag)
            )
        directory.append(f"{tag}{len(field) + 1:04}{offset:05}")
        offset += len(field) + 1
    base = LEADER_LENGTH + _ENTRY_LENGTH * len(fields) + 1
    if base + offset + 1 > LONGEST_RECORD:
        raise RecordTooLong(Message("The record is too long for ISO 2709; MARCXML can hold it."))
    head = f"{base + offset + 1:05}{leader[5:12]}{base:05}{leader[17:]}{''.join(directory)}"
    return FIELD_END.join([head.encode(), *(field for _, field in fields), RECORD_END])


def split(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The records of a file, also where a terminator is missing or one too many."""
    short = b""  # a record that ended sooner than its leader said
    for piece in pieces(chunks, RECORD_END):
        filler = None if piece[:1].isdigit() else _FILLER.match(piece)
        start = without_padding(piece[filler.end() :] if filler else piece)
        if short and len(short) < LARGEST_RECORD and not RECORD_START.match(start):
            piece = short + piece
        else:
            yield from _run_together(short)
            piece = start
        short = b""
        declared = int(piece[:5]) if piece[:5].isdigit() else 0
        if piece and declared == len(piece):
            yield piece
        elif declared > len(piece):
            short = piece
        else:
            yield from _run_together(piece)
    yield from _run_together(short)


def _run_together(piece: bytes) -> Iterator[bytes]:
    start = 0
    for leader in INTACT_START.finditer(piece, 1):
        if piece[start : leader.start()][:5].isdigit() or FIELD_END in piece[: leader.start()]:
            yield piece[start : leader.start()]
        start = leader.start()
    if piece[start:].strip(PADDING + FIELD_END + RECORD_END):
        yield piece[start:]
