"""MARC 21 and UNIMARC in ISO 2709."""

import html
import re
from collections.abc import Callable, Iterable, Iterator

from formats.records import iso2709
from formats.records.builtin.marc21 import Marc21
from formats.records.builtin.tagged import TagFamily, TaggedFormat, TaggedRecord
from formats.records.builtin.unimarc import Unimarc
from formats.records.decoding import decode_fields
from formats.records.record import Record, UnreadableRecord
from querylang.messages import Message

_TITLE_ENTRY = re.compile(rb".{20}45[0 ].(?:.{12})*?(245|200)", re.DOTALL)
_CONTROLS = bytes(range(0x1E)).translate(None, b"\t\n\r\x1b")
_TEXT = re.compile(rb"[ -~]{5}")
_XML_ENTITY = re.compile(rb"&(?:amp|lt|gt|apos|quot);")
# East Asian text whose escape characters were dropped, since XML forbids them.
_LOST_ESCAPES = re.compile(rb"\$1([!-'][!-~]{2}(?:[!-~]{3}){0,400}?)\(B")
# 100 $a/26-29 names two sets. These are the additions of RUSMARC and CNMARC.
_UNIMARC_CHARSETS = {b"89": "cp1251", b"79": "cp866", b"99": "koi8-r", b"10": "gbk", b"91": "gbk"}
_UNIMARC_DECLARATION = re.compile(rb"\x1fa[\d ]{8}[a-z |][^\x1e\x1f]{17}(\d\d)(\d\d)?")


def is_unimarc(leader: str, has_tag: Callable[[str], bool], hint: str | None) -> bool:
    """Each has its title in a field that the other does not define. Failing that, lesser signs."""
    if has_tag("245") or has_tag("200"):
        return not has_tag("245")
    if has_tag("008") or has_tag("101") or has_tag("801"):
        return not has_tag("008")
    return hint == "unimarc" if hint in ("unimarc", "usmarc") else leader[20:24] == "450 "


class Iso2709(TaggedFormat):
    """MARC 21 or UNIMARC in the binary exchange format ISO 2709."""

    def __init__(self, name: str, meaning: TagFamily, rank: int) -> None:
        super().__init__(name, meaning)
        self.rank = rank

    def recognises(self, start: bytes, hint: str | None) -> bool:
        if start[6:10] == b"M2.0":
            return False
        if not iso2709.RECORD_START.match(start):
            # A file's first record may be beyond recognition. BER, as around OPAC, is not text.
            later = _TEXT.match(start) and iso2709.INTACT_START.search(start, 1)
            return bool(later and self.recognises(start[later.start() :], hint))
        end = start.find(0x1E)
        if end % 12 == 0 and (title := _TITLE_ENTRY.match(start, 0, end)):
            return (title[1] == b"200") == (self.family == "unimarc")
        try:
            leader, tags, _, _ = iso2709.take_apart(start)
        except UnreadableRecord:
            leader, tags = "", []
        return is_unimarc(leader, tags.__contains__, hint) == (self.family == "unimarc")

    def split(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        return iso2709.split(chunks)

    def decode(self, record: Record) -> TaggedRecord:
        leader, tags, body, damaged = iso2709.take_apart(record.native)
        warnings = []
        if damaged:
            warnings.append(
                Message(
                    "The record's lengths are wrong; it was read by its terminators."
                ).not_for_readers()
            )
        if len(body.translate(None, _CONTROLS)) < len(body):
            warnings.append(
                Message("The record has control characters; they were left out.").not_for_readers()
            )
        if 0x26 in body and _XML_ENTITY.search(body):
            body = _unescaped(body)
        if 0x24 in body and 0x1B not in body:
            body = _LOST_ESCAPES.sub(b"\x1b$1\\1\x1b(B", body)
        expected = "marc-8" if self.family == "marc21" else _unimarc_charset(body)
        data = decode_fields(body, "\x1e", record.options.charset, expected, warnings)
        return TaggedRecord(leader, tags, data, warnings)


def _unescaped(body: bytes) -> bytes:
    """Undo the escaping of a record that has passed through XML, if it is escaped throughout."""
    if re.search(rb"[<>]|&(?!#)", _XML_ENTITY.sub(b"", body)):
        return body
    return _XML_ENTITY.sub(lambda entity: html.unescape(entity[0].decode()).encode(), body)


def _unimarc_charset(body: bytes) -> str:
    declared = _UNIMARC_DECLARATION.search(body)
    codes = declared.groups() if declared else ()
    return next((_UNIMARC_CHARSETS[code] for code in codes if code in _UNIMARC_CHARSETS), "iso5426")


MARC21 = Iso2709("marc21", Marc21(), rank=1)
UNIMARC = Iso2709("unimarc", Unimarc(), rank=2)
