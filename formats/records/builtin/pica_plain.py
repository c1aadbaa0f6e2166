"""PICA+ with one field on a line: plain PICA, and the download of the cataloguing client WinIBW."""

import re
from collections.abc import Iterable, Iterator

from formats.records.builtin.pica import Pica
from formats.records.builtin.tagged import TaggedFormat, TaggedRecord
from formats.records.decoding import decode_fields
from formats.records.framing import splitting
from formats.records.model import SUBFIELD
from formats.records.record import NoFields, Record
from querylang.messages import Message

# The tag, the occurrence and the subfield mark. A download's is "ƒ", in UTF-8 or a code page.
_FIELD = re.compile(
    rb"[\x1e \t]*([012]\d\d[A-Z@])(?:/(\d+))?(?:[ \t]|\xc2?\xa0)*"
    rb"(\$|\xc6\x92|[\x83\x9f\x1f])(?=[0-9A-Za-z])"
)
_START = re.compile(rb"(?m)\n%s[^\x1e\n]*$" % _FIELD.pattern)
_HEADER = re.compile(rb"SET: |\x1d")
_REMARK = re.compile(rb"SET: |\x1d|#|\[|(?:Eingabe|Warnung|Fehler|Ingevoerd|Cr\S+ation|Created) ?:")
_ONCE_IN_A_RECORD = (b"001@", b"001A", b"002@", b"003@")


class PlainPica(TaggedFormat):
    """PICA+ as lines such as `021A $aFaust`."""

    rank = 21  # before normalised PICA+, which would take its import format for a record a line

    def recognises(self, start: bytes, hint: str | None) -> bool:
        return _START.search(splitting.first_lines(start, 4096)) is not None

    def split(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        previous, follows_gap, seen = b"", False, set[bytes]()

        def begins_record(line: bytes) -> bool:
            nonlocal previous, follows_gap
            if not (field := _FIELD.match(line)):
                previous = b"" if _HEADER.match(line) else previous
                follows_gap = follows_gap or not line.strip()
                return False
            # An empty line may also set a library's holdings apart, whose tags begin with 1 or 2.
            tag = field[1]
            restarts = follows_gap and tag < b"1" and (tag < previous or tag == previous == b"021A")
            if begins := not previous or restarts or tag in seen:
                seen.clear()
            if tag in _ONCE_IN_A_RECORD:
                seen.add(tag)
            previous, follows_gap = tag, False
            return begins

        for group in splitting.line_groups(chunks, begins_record):
            # What follows the last field is the next record's header, with its place in the set.
            lines = group.splitlines(keepends=True)
            yield b"".join(line for line in lines if line.strip() and not _REMARK.match(line))

    def decode(self, record: Record) -> TaggedRecord:
        tags, contents = [], list[list[bytes]]()
        for line in record.native.splitlines():
            if field := _FIELD.match(line):
                tags.append(field[1].decode())
                contents.append([(field[2] or b"") + _delimited(line[field.start(3) :], field[3])])
                mark = field[3]
            elif tags and line.strip() and not _REMARK.match(line):
                contents[-1].append(_delimited(line.strip(), mark))
        if not tags:
            raise NoFields(self.name)
        warnings: list[Message] = []
        body = b"\x1e".join(b" ".join(parts).replace(b"\x1e", b"") for parts in contents)
        data = decode_fields(body, "\x1e", record.options.charset, "cp1252", warnings)
        return TaggedRecord("", tags, data, warnings)


def _delimited(content: bytes, mark: bytes) -> bytes:
    """A mark that is doubled stands for itself."""
    parts = content.split(mark * 2)
    return mark.join(part.replace(mark, SUBFIELD.encode()) for part in parts)


PLAIN = PlainPica("pica-plain", Pica())
