r"""The mnemonic text of MarcEdit and MARCMaker (.mrk), as in `=245  1\$aFaust`."""

import re
from collections.abc import Iterable, Iterator

from formats import charsets
from formats.charsets import mnemonics
from formats.records.builtin.danmarc import Danmarc
from formats.records.builtin.marc21 import Marc21
from formats.records.builtin.marc_text import MarcText
from formats.records.builtin.tagged import TaggedRecord
from formats.records.builtin.unimarc import Unimarc
from formats.records.decoding import decode_fields
from formats.records.framing import splitting
from formats.records.model import LEADER
from formats.records.record import Record
from querylang.messages import Message

_LEADER_TAGS = (LEADER.encode(), b"000")
_FIELD = re.compile(rb"(?m)^[ \t]*=(\w{3})(?:(?:[ \t]|\xc2?\xa0){1,2}|(?=[\\\d]{2}\$)|\r*$)")
_START = re.compile(rb"\n[ \t]*=(?:LDR|\d{3})[ \t][^\n]+\n+[ \t]*=\w{3}[ \t]")
_FIRST_FIELD = re.compile(rb"=(?:LDR[ \t\xa0\xc2]|00\d  |\d{3}[ \t]+.?.?\$\w)")
# Not the dollar of an escape sequence, nor one that no subfield code follows.
_DELIMITER = re.compile(rb"(?<!\x1b)(?<!\{esc\})\$(?=[!-~])")
_ESCAPE = re.compile(rb"\x1b|\{esc\}|\{1B\}")
# MarcEdit takes ISO 5426 for MARC-8, and so names its accents after signs.
_ISO5426_ACCENT = re.compile(rb"\{(?:scriptl|phono|copy|euro|C8)\}[AEIOUaeiou]")


class MarcEdit(MarcText):
    """A MARC family with one field on a line, and mnemonics for special characters."""

    rank = 23

    def outline(self, start: bytes) -> TaggedRecord | None:
        if not (_FIRST_FIELD.match(start) or _START.search(splitting.first_lines(start, 2048))):
            return None
        fields = dict(reversed(_fields(start)))
        data = [_delimited(*field).decode(errors="replace") for field in fields.items()]
        return TaggedRecord(_leader(fields), [tag.decode() for tag in fields], data, [])

    def split(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        previous, follows_gap, has_leader = b"", True, False

        def begins_record(line: bytes) -> bool:
            nonlocal previous, follows_gap, has_leader
            if not (field := _FIELD.match(line)):
                follows_gap = follows_gap or not line.strip()
                return False
            # Where leaders are missing, it takes an empty line and tags that start afresh.
            tag = b"000" if field[1] in _LEADER_TAGS else field[1]
            restarts = follows_gap and tag <= previous and (tag == b"001" or not has_leader)
            begins = tag == b"000" or not previous or restarts
            has_leader = tag == b"000" if begins else has_leader
            previous, follows_gap = tag, False
            return begins

        return splitting.line_groups(chunks, begins_record)

    def decode(self, record: Record) -> TaggedRecord:
        warnings: list[Message] = []
        found = _fields(record.native)
        leader = _leader(dict(found))
        fields = [(tag, _delimited(tag, data)) for tag, data in found if tag not in _LEADER_TAGS]
        body = b"\x1e".join(data for _, data in fields)
        texts = self._texts(body, leader, record.options.charset, warnings)
        tags = (tag.decode() for tag, _ in fields)
        return self.tagged(leader, list(zip(tags, texts, strict=False)), 0, warnings)

    def _texts(self, body: bytes, leader: str, charset: str, warnings: list[Message]) -> list[str]:
        is_marc21 = self.family == "marc21"
        if body.isascii() and not is_marc21 and _ISO5426_ACCENT.search(body):
            return decode_fields(mnemonics.to_bytes(body), "\x1e", "iso5426", "iso5426", warnings)
        # After an escape, {dollar} and {lcub} are bytes of another script's characters.
        if body.isascii() or (_ESCAPE.search(body) and charsets.detect(body) != "utf-8"):
            return decode_fields(mnemonics.to_bytes(body), "\x1e", "marc-8", "marc-8", warnings)
        expected = "marc-8" if is_marc21 and leader[9:10] != "a" and b"{" not in body else "cp1252"
        texts = decode_fields(body, "\x1e", charset, expected, warnings)
        return list(map(mnemonics.resolved, texts))


def _fields(native: bytes) -> list[tuple[bytes, bytes]]:
    """A line that begins with no tag continues the field before it."""
    _, *parts = _FIELD.split(native.replace(b"\x1e", b" ").rstrip(b"\x1a\0"))
    return [
        (tag, b" ".join(filter(None, data.splitlines())))
        for tag, data in zip(parts[::2], parts[1::2], strict=True)
    ]


def _leader(fields: dict[bytes, bytes]) -> str:
    leader = next((fields[tag] for tag in _LEADER_TAGS if tag in fields), b"")
    return leader.decode("latin-1").replace("\\", " ")


def _delimited(tag: bytes, data: bytes) -> bytes:
    """A backslash stands for a blank only where positions count."""
    if tag.startswith(b"00") and data[2:3] != b"$":
        return data.replace(b"\\", b" ")
    indicators, dollar, rest = data.partition(b"$")
    indicators = indicators.replace(b"\xc2\xa0", b" ")
    if not dollar or len(indicators.strip()) > 2:
        indicators, rest = data[:2], data[2:]
    else:
        rest = dollar + rest
    if tag == b"010" or (b"100" <= tag < b"200" and b"\\\\" in rest):  # LCCN; UNIMARC's codes
        rest = rest.replace(b"\\", b" ")
    return re.sub(rb"[\\/#_]", b" ", indicators[-2:]).ljust(2) + _DELIMITER.sub(b"\x1f", rest)


MARC21 = MarcEdit("mrk", Marc21())
UNIMARC = MarcEdit("unimarc-mrk", Unimarc())
DANMARC2 = MarcEdit("danmarc2-mrk", Danmarc())
