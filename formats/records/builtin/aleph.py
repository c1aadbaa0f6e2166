"""Aleph sequential, the export of Ex Libris's Aleph, as in `000000002 24510 L $$aFaust`."""

import re
from collections.abc import Iterable, Iterator

from formats.records.builtin.danmarc import Danmarc
from formats.records.builtin.mab import Mab
from formats.records.builtin.marc21 import Marc21
from formats.records.builtin.marc_text import MarcText
from formats.records.builtin.tagged import TaggedRecord
from formats.records.builtin.unimarc import Unimarc
from formats.records.decoding import decode_fields
from formats.records.framing import splitting
from formats.records.model import LEADER, SUBFIELD
from formats.records.record import Record
from querylang.messages import Message

# The system number, the tag, the indicators, a letter for the script, and the content.
_LINE = r"[ \t]*([0-9]{9,20}) (\w{3})([ -~]{2}) [A-Z](?: ([^\r\n]*)|(?=[\r\n])|$)"
_TEXT_LINE, _BYTES_LINE = re.compile(_LINE), re.compile(f"(?m)^{_LINE}".encode())
_START = re.compile(f"\n{_LINE}".encode())
_ONCE_IN_A_RECORD = (b"FMT", b"LDR")
_DELIMITER = re.compile(r"\$\$(?=[^$ ])")
# A field of over 2,000 bytes goes on in the next line: after $$9^^ in the middle of a subfield.
_CONTINUATION = re.compile(r"\$\$9\^(?:(\^\$\$.)|(?=\$\$))")


class AlephSequential(MarcText):
    """A MARC family or MAB2 with one field on a line, after its record's system number."""

    rank = 24

    def outline(self, start: bytes) -> TaggedRecord | None:
        if not _START.search(splitting.first_lines(start, 512)):
            return None
        fields = {
            tag.decode(): (marks + data if b"$$" in data else data).decode(errors="replace")
            for _, tag, marks, data in reversed(_BYTES_LINE.findall(start))
        }
        data = [text.replace("$$", SUBFIELD) for text in fields.values()]
        return TaggedRecord(_leader(fields.get(LEADER, "")), list(fields), data, [])

    def family_of(self, record: TaggedRecord, hint: str | None) -> str:
        is_mab = record.leader[6:10] == "M2.0" or (
            "331" in record.tags and "245" not in record.tags
        )
        return "mab" if is_mab else super().family_of(record, hint)

    def split(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        number, seen = b"", set[bytes]()

        def begins_record(line: bytes) -> bool:
            nonlocal number
            if not (field := _BYTES_LINE.match(line)):
                return False
            # In a file that is yet to be loaded, all records may have the same number.
            if begins := field[1] != number or field[2] in seen:
                number = field[1]
                seen.clear()
            if field[2] in _ONCE_IN_A_RECORD:
                seen.add(field[2])
            return begins

        return splitting.line_groups(chunks, begins_record)

    def decode(self, record: Record) -> TaggedRecord:
        warnings: list[Message] = []
        body = b"\x1e".join(line for line in record.native.splitlines() if line.strip())
        lines = decode_fields(body, "\x1e", record.options.charset, "cp1252", warnings)
        found = [field.groups("") for line in lines if (field := _TEXT_LINE.match(line))]
        leader = next((content for _, tag, _, content in found if tag == LEADER), "")
        fields: list[tuple[str, str]] = []
        for _, tag, indicators, content in found:
            more = _CONTINUATION.match(content)
            if more and fields and fields[-1][0] == tag:
                rest = (" " if more[1] else "") + _DELIMITER.sub(SUBFIELD, content[more.end() :])
                fields[-1] = tag, fields[-1][1] + rest
            elif tag != LEADER:
                fields.append((tag, self._data(tag, indicators, content, "-" in leader)))
        if fields and int(number := found[0][0]) and all(tag != "001" for tag, _ in fields):
            fields.insert(0, ("001", self._data("001", "  ", number, False)))
        return self.tagged(_leader(leader), fields, len(lines) - len(found), warnings)

    def _data(self, tag: str, indicators: str, content: str, has_hyphens: bool) -> str:
        """A caret stands for a blank where positions count. Some sites have a hyphen instead."""
        content = _DELIMITER.sub(SUBFIELD, content)
        if self.family == "mab":
            return indicators[0].replace("-", " ") + content
        if SUBFIELD not in content:
            is_coded = has_hyphens and tag in ("006", "007", "008")
            return re.sub("[-^]" if is_coded else r"\^", " ", content)
        if tag == "010" or (self.family == "unimarc" and tag[0] in "14"):
            content = content.replace("^", " ")
        return re.sub("[-^#]", " ", indicators) + content


def _leader(text: str) -> str:
    return re.sub("[-^]", " ", text)


MARC21 = AlephSequential("aleph", Marc21())
UNIMARC = AlephSequential("unimarc-aleph", Unimarc())
MAB2 = AlephSequential("mab2-aleph", Mab())
DANMARC2 = AlephSequential("danmarc2-aleph", Danmarc())
