"""A shortcut past asn1tools for the usual RecordEntry: a database's name, a syntax, and octets.

Nearly all bytes of a response are in such entries. `apdu.asn` stays the authority: whatever does
not have exactly this shape is left to it.

    30 length                 RecordEntry
      80 length name          database, optional
      a1 length               content
        a1 length             record
          28 length           External
            06 length oid     syntax
            81 length record  octets
"""

import re
from struct import Struct
from typing import Any

from formats.serialisation.ber import Decoded, oid_octets, oid_text

_INDEFINITE, _END_OF_CONTENTS = b"\x80", b"\0\0"
_FOUR_ENDS = 4 * _END_OF_CONTENTS
_DEFINITE = rb"[\0-\x7f]|\x81.|\x82..|\x83...|\x84...."
_LENGTH = rb"(\x80|%b)" % _DEFINITE


def _counted(lengths: range) -> bytes:
    """A pattern for a length and so many bytes."""
    return b"|".join(rb"\x%02x.{%d}" % (length, length) for length in lengths)


_HEAD = re.compile(
    rb"\x30%b(?:\x80(%b))?\xa1%b\xa1%b\x28%b\x06((?:%b)(?<![\x80-\xff]))\x81(%b)"
    % (_LENGTH, _counted(range(128)), _LENGTH, _LENGTH, _LENGTH, _counted(range(1, 16)), _DEFINITE),
    re.DOTALL,
)
_LONG_HEAD = Struct(">BBH").pack
_ENCLOSING = (5, 4, 3, 1)  # the groups with the lengths around the octets, the innermost first


class RecordEntries:
    """A fast encoder and decoder for the usual shape of a RecordEntry."""

    def decode(self, data: bytes | bytearray, start: int) -> Decoded | None:
        head = _HEAD.match(data, start)
        if head is None:
            return None
        outer, database, content, record, external, syntax, size = head.groups()
        first = head.end()
        last = first + int.from_bytes(size[1:] or size)
        if outer == content == record == external == _INDEFINITE:  # as YAZ sends it
            end = last + 8 if data.startswith(_FOUR_ENDS, last) else None
        else:
            end = _end(head, data, last)
        if end is None:
            return None
        fields = {"syntax": oid_text(syntax[1:]), "content": ("octets", bytes(data[first:last]))}
        entry: dict[str, Any] = {"content": ("record", fields)}
        if database:
            entry["database"] = database[1:]
        return entry, end

    def encode(self, value: dict[str, Any]) -> bytes | None:
        kind, external = value["content"]
        if kind != "record" or external.keys() != {"syntax", "content"}:
            return None
        form, octets = external["content"]
        if form != "octets":
            return None
        content = _tagged(0x06, oid_octets(external["syntax"])) + _tagged(0x81, octets)
        content = _tagged(0xA1, _tagged(0xA1, _tagged(0x28, content)))
        if "database" in value:
            content = _tagged(0x80, value["database"]) + content
        return _tagged(0x30, content)


def _end(head: re.Match[bytes], data: bytes | bytearray, end: int) -> int | None:
    """From that of the octets, if the entry is complete and nothing else is in it."""
    for group in _ENCLOSING:
        length = head[group]
        if length != _INDEFINITE:
            if head.end(group) + int.from_bytes(length[1:] or length) != end:
                return None
        elif data.startswith(_END_OF_CONTENTS, end):
            end += 2
        else:
            return None
    return end if end <= len(data) else None


def _tagged(tag: int, content: bytes) -> bytes:
    length = len(content)
    if 0x100 <= length <= 0xFFFF:  # as most records are
        return _LONG_HEAD(tag, 0x82, length) + content
    if length < 0x80:
        return bytes((tag, length)) + content
    digits = (length.bit_length() + 7) // 8
    return b"%c%c%b%b" % (tag, 0x80 + digits, length.to_bytes(digits), content)
