"""MARC in the shapes that programs give it in JSON, and PICA JSON. docs/exchange.md lists them."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any
from unicodedata import normalize

from formats import charsets
from formats.records.builtin.danmarc import Danmarc
from formats.records.builtin.marc21 import Marc21
from formats.records.builtin.marc_text import MarcText
from formats.records.builtin.pica import Pica
from formats.records.builtin.tagged import TaggedRecord
from formats.records.builtin.unimarc import Unimarc
from formats.records.decoding import choose_charset
from formats.records.framing.jsonstream import DECODER, RECORD_MARK, JsonRecords
from formats.records.model import LEADER, SUBFIELD
from formats.records.record import Record, UnreadableRecord
from querylang.messages import Message

_START = re.compile(rb"[\s\x1e]*[\[{]")  # RFC 7464 begins each text with U+001E
_FIELD_LISTS = (
    "controlfield",
    "controlfields",
    "datafield",
    "datafields",
    "fields",
    "varFields",
    "record",
)
_TEXT_KEYS = ("data", "content", "value", "#text", "text", "$t", "$", "_")
_TAG = re.compile(r"[0-9A-Za-z]{3}|[012][0-9]{2}[A-Z@]")
_NOT_TEXT = re.compile("[\x1d-\x1f\ud800-\udfff]")


class MarcJson(MarcText):
    """A MARC family or PICA+ as JSON."""

    rank = 25

    def outline(self, start: bytes) -> TaggedRecord | None:
        if not (_START.match(start) and RECORD_MARK.search(start)):
            return None
        try:
            leader, fields, _ = _parsed(start.decode(errors="replace"))
        except UnreadableRecord:  # a whole file, or a damaged record
            return TaggedRecord("", [], [], [])
        return TaggedRecord(leader, [tag for tag, _ in fields], [data for _, data in fields], [])

    def family_of(self, record: TaggedRecord, hint: str | None) -> str:
        is_pica = any(tag in record.tags for tag in ("002@", "003@", "021A"))
        return "pica" if is_pica else super().family_of(record, hint)

    def split(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        return iter(JsonRecords(chunks))

    def decode(self, record: Record) -> TaggedRecord:
        warnings: list[Message] = []
        try:
            text = record.native.decode()
        except UnicodeDecodeError:
            charset = choose_charset(record.native, record.options.charset, "cp1252", warnings)
            text = charsets.decode(record.native, charset)
        leader, fields, left_out = _parsed(text)
        return self.tagged(leader, fields, left_out, warnings)


@lru_cache(maxsize=1)  # each family asks whether the record is its own, and then one reads it
def _parsed(text: str) -> tuple[str, list[tuple[str, str]], int]:
    """The leader, the fields, and the number of entries that are no field."""
    try:
        record = DECODER.decode(text)
    except (ValueError, RecursionError) as error:
        message = Message("The record is not valid JSON: {cause}", cause=str(error))
        raise UnreadableRecord(message) from None
    record = record if isinstance(record, dict) else {"record": record}
    entries = [entry for key in _FIELD_LISTS for entry in _listed(record.get(key))]
    fields = list(filter(None, map(_field, entries)))
    leaders = (data for tag, data in fields if tag in (LEADER, "000"))
    return (
        _text(record.get("leader")) or next(leaders, ""),
        [(tag, normalize("NFC", data)) for tag, data in fields if tag not in (LEADER, "000")],
        len(entries) - len(fields),
    )


def _field(entry: Any) -> tuple[str, str] | None:
    tag, data = "", ""
    if isinstance(entry, list) and len(entry) > 1:
        tag, data = _text(entry[0]), _from_array(_text(entry[0]), entry[1:])
    elif isinstance(entry, dict) and (
        tag := _attribute(entry, "tag") or _attribute(entry, "marcTag")
    ):
        data = _from_object(entry)
    elif isinstance(entry, dict) and entry.get("fieldTag") == "_":  # Sierra's leader
        tag, data = LEADER, _text(entry)
    elif isinstance(entry, dict) and len(entry) == 1:
        [(tag, content)] = entry.items()
        data = _from_object(content) if isinstance(content, dict) else _text(content)
    return (tag, data) if _TAG.fullmatch(tag) else None


def _from_object(field: dict[str, Any]) -> str:
    subfields = _listed(field.get("subfields") or field.get("subfield"))
    if not subfields:
        return _text(field)
    both = field.get("ind") or field.get("indicators")
    marks = both if isinstance(both, str | list) else [_attribute(field, f"ind{n}") for n in "12"]
    return _indicators(marks) + "".join(map(_subfield, subfields))


def _from_array(tag: str, parts: list[Any]) -> str:
    if len(parts) == 1:
        return _text(parts[0])
    if len(tag) == 4:  # PICA+, which has an occurrence
        return _text(parts[0]).lstrip("/") + _subfields(parts[1:])
    if isinstance(parts[-1], list):  # MARC-HASH
        return _indicators(parts[:2]) + "".join(map(_subfield, parts[-1]))
    if len(_text(parts[0])) == 2:  # marcjs has the indicators in one string
        return _indicators(parts[0]) + _subfields(parts[1:])
    if parts[2:3] == ["_"]:  # Catmandu's code for what precedes any subfield
        if len(parts) == 4:
            return _text(parts[3])
        parts = parts[:2] + parts[4:]
    return _indicators(parts[:2]) + _subfields(parts[2:])


def _indicators(marks: Any) -> str:
    return re.sub(r"[\\#_]", " ", "".join(_text(mark)[:1] or " " for mark in marks)).ljust(2)[:2]


def _subfields(codes_and_texts: list[Any]) -> str:
    return "".join(
        _subfield(codes_and_texts[at : at + 2]) for at in range(0, len(codes_and_texts), 2)
    )


def _subfield(subfield: Any) -> str:
    pairs: Iterable[tuple[Any, Any]] = [("a", subfield)]
    if isinstance(subfield, list) and len(subfield) == 2:
        pairs = [(subfield[0], subfield[1])]
    elif isinstance(subfield, dict):
        code = len(subfield) > 1 and (_attribute(subfield, "code") or _attribute(subfield, "tag"))
        pairs = (
            [(code, subfield)] if code else [pair for pair in subfield.items() if len(pair[0]) == 1]
        )
    return "".join(
        f"{SUBFIELD}{_text(code)[:1] or ' '}{_text(text)}"
        for code, texts in pairs
        for text in _listed(texts)
    )


def _attribute(entry: dict[str, Any], name: str) -> str:
    """JSON that was made from MARCXML marks what was an attribute."""
    return _text(entry.get(name) or entry.get(f"@{name}"))


def _text(value: Any) -> str:
    if isinstance(value, dict):
        value = next((value[key] for key in _TEXT_KEYS if key in value), "")
    return _NOT_TEXT.sub("\ufffd", value) if isinstance(value, str) else ""


def _listed(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [] if value is None else [value]


MARC21 = MarcJson("marc-json", Marc21())
UNIMARC = MarcJson("unimarc-json", Unimarc())
PICA = MarcJson("pica-json", Pica())
DANMARC2 = MarcJson("danmarc2-json", Danmarc())
