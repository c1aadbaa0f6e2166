"""A RIS reference as a record. Programs differ in their tags, so the first that is there counts."""

import re
from collections.abc import Iterable, Iterator

from formats import charsets
from formats.records import vocabulary
from formats.records.builtin.references import (
    PARTS,
    Reference,
    ReferenceFormat,
    full_date,
    numbered,
)
from formats.records.decoding import choose_charset
from formats.records.framing import splitting
from formats.records.model import Field, NameKind
from formats.records.record import NoFields, Record
from formats.serialisation import ris
from querylang.messages import Message

_LINE = rb"[ \t]*(%s)(?:[ \t]|\xc2?\xa0)+(?:-|\xe2\x80\x93|\x96)"
_TAG = re.compile(_LINE % rb"[A-Z][A-Z0-9]")
_START = re.compile(rb"\n" + _LINE % b"TY")
_TAGS = {
    "subject": ("KW",),
    "description": ("AB", "N2"),
    "doi": ("DO",),
    "publisher": ("PB",),
    "place": ("CY", "PP"),
    "language": ("LA",),
    "issue": ("IS", "CP"),
    "variant_title": ("TT",),
    "record_id": ("ID",),
}
_WHOLES = ("book", "thesis", "report", "map", "software", "score", "journal")  # in no host


class Ris(ReferenceFormat):
    """The tagged format of EndNote, Citavi, Zotero and most databases of articles."""

    name = family = "ris"
    rank = 36

    def recognises(self, start: bytes, hint: str | None) -> bool:
        return _START.search(splitting.first_lines(start, 8192)) is not None

    def split(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        is_open = False

        def begins_record(line: bytes) -> bool:
            nonlocal is_open
            if not (tag := _TAG.match(line)):
                return False
            begins, is_open = tag[1] == b"TY" or not is_open, tag[1] != b"ER"
            return begins and is_open

        for group in splitting.line_groups(chunks, begins_record):
            # Databases number their references, or advertise, between them.
            end = re.search(rb"(?m)^" + _LINE % b"ER", group)
            yield group[: end.end()] + b" \n" if end else group

    def decode(self, record: Record) -> tuple[list[Field], Reference]:
        warnings: list[Message] = []
        charset = choose_charset(record.native, record.options.charset, "cp1252", warnings)
        if not (entry := next(ris.entries(charsets.decode(record.native, charset)), None)):
            raise NoFields(self.name)
        found = reference(entry)
        found.add("description", *(text for tag, text in entry.fields if tag == "N1"))
        found.warnings = warnings + (
            [] if entry.is_finished else [ris.UNFINISHED.not_for_readers()]
        )
        return [Field(tag, "", text) for tag, text in entry.fields], found


def reference(entry: ris.RisEntry) -> Reference:
    given: dict[str, list[str]] = {}
    for tag, text in entry.fields:
        if text:
            given.setdefault(tag, []).append(text)

    def every(*tags: str) -> list[str]:
        return next((given[tag] for tag in tags if tag in given), [])

    def first(*tags: str) -> str:
        return next(iter(every(*tags)), "")

    found, code = Reference(), first("TY").upper()
    kind = vocabulary.table("ris")["types"].get(code, "")
    is_whole = kind in _WHOLES
    found.add("type", kind)
    found.add("carrier", "online" if code in ("EBOOK", "ECHAP", "EJOUR") else "")
    for name, tags in _TAGS.items():
        found.add(name, *every(*tags))
    found.add(
        "title", *every("TI", "T1", "CT", *(("BT", "JF") if is_whole or code == "UNPB" else ()))
    )
    for text in (text for tag in ("UR", "L1", "L2") for text in given.get(tag, ())):
        found.add("url", *re.split(r"\s*;\s*(?=https?:)", text))
    for text in every("SN"):
        found.add_standard_numbers(text)
    _add_dates(found, first("PY", "Y1", "DA"), first("DA"))
    if re.fullmatch(r"[0-9]{4}[-0-9]*", first("OP")):  # else it is a title, or a whole citation
        found.add("original_date", first("OP"))
    _add_names(found, given, code, kind)

    series = first("T3") or (first("T2") if kind in ("book", "report", "map", "software") else "")
    number = first("SV", "VL") if is_whole and series else first("SV")
    found.add("series", numbered(series, number))
    found.add("relation", numbered(series, number))
    found.add("volume", *every("VL"))
    found.add("edition", "" if kind == "article" else first("ET"))  # which has a date there
    start, end = first("SP", *(("C7",) if kind == "article" else ())), first("EP")
    if is_whole and not end:
        found.add("format", f"{start} p." if start.isdigit() else start)
    else:
        found.add("pages", f"{start}-{end}" if start and end and "-" not in start else start)
    if not is_whole:
        found.add(
            "host",
            *every(
                "JF",
                "T2",
                "JO",
                "JA",
                "J2",
                "J1",
                "BT",
                *(("C3",) if kind == "conference paper" else ()),
            ),
        )
    if kind in PARTS:
        found.add("host_publisher", first("PB"))
        found.add("host_place", first("CY", "PP"))
    if kind == "thesis":
        found.add("degree", first("M3"))
        found.add("institution", first("PB"))
    return found


def _add_dates(found: Reference, year: str, date: str) -> None:
    """EndNote has the year in PY and only the rest in DA. Others have all of it in either."""
    found.add("date", year)
    own_year = vocabulary.year(date)
    if date and not own_year:
        found.add("issued", full_date(f"{vocabulary.year(year)} {date}"))
    else:
        dates = (year, date) if own_year == vocabulary.year(year) else (year,)
        found.add("issued", max((vocabulary.iso_date(full_date(one)) for one in dates), key=len))


def _add_names(found: Reference, given: dict[str, list[str]], code: str, kind: str) -> None:
    roles = vocabulary.table("ris")["roles"]
    by_tag = roles["any"] | roles.get(kind, {}) | roles.get(code, {})
    for tag, role in by_tag.items():
        # Where both are given, the former edits the series and the latter the book.
        is_of_series = tag == "A2" and kind == "book" and "A3" in given
        if role == "series" or is_of_series or (tag == "A1" and "AU" in given):
            continue
        for text in given.get(tag, ()):
            if role == "host":
                found.add("host_editor", text)
            elif text.endswith(","):  # EndNote's mark of a body, which doubles its own commas
                found.add_name(text.rstrip(", ").replace(",,", ","), role, NameKind.BODY)
            else:
                found.add_name(text, role, NameKind.PERSON if ", " in text else NameKind.UNKNOWN)


RIS = Ris()
