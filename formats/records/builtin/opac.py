"""Z39.50's OPAC record, in BER and in YAZ's XML: a bibliographic record and its copies."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple
from unicodedata import normalize

from formats import charsets
from formats.markup import xml
from formats.markup.xml import Element
from formats.records import cleaning
from formats.records.builtin import ber
from formats.records.decoding import choose_charset
from formats.records.holdings import availability
from formats.records.metadata import Metadata
from formats.records.model import Availability, Field, Holding
from formats.records.options import ReadOptions
from formats.records.record import Record, RecordFormat
from querylang.messages import Message

Parts = dict[str, Any]  # a holding, volume or circulation, under the names of the XML form

# Systems that have no field for a status put it into any of these.
_STATUS_FIELDS = (
    *("restrictions", "availableThru", "temporaryLocation", "availabilityDate"),
    *("publicNote", "shelvingData"),
)


class _Contents(NamedTuple):
    bibliographic: Record | None
    holdings: list[Parts | Record]
    damage: Message | None = None


class _Opac(RecordFormat):
    def contents(self, record: Record) -> _Contents:
        raise NotImplementedError

    def bibliographic(self, record: Record) -> Record:
        return self.contents(record).bibliographic or record

    def fields(self, record: Record) -> list[Field]:
        inner = self.contents(record).bibliographic
        return inner.fields() if inner else []

    def metadata(self, record: Record) -> Metadata:
        inner, holdings, damage = self.contents(record)
        metadata = inner.metadata if inner else Metadata({})
        copies: list[Holding] = []
        for holding in holdings:
            if isinstance(holding, Record):
                copies += holding.metadata.holdings
            else:
                copies += _copies(holding, record.options)
        # An 852 in the bibliographic record describes the same copies once more.
        metadata.holdings = copies or metadata.holdings
        metadata.warnings += [damage] if damage else []
        return metadata


def _copies(holding: Parts, options: ReadOptions) -> Iterator[Holding]:
    circulations, volumes = holding.get("circulations") or [{}], holding.get("volumes", [])
    names = [volume.get("enumAndChron") or " ".join(volume.values()).strip() for volume in volumes]
    if len(names) != len(circulations):
        names = ["; ".join(filter(None, names))] * len(circulations)
    for circulation, volume in zip(circulations, names, strict=True):
        copy = holding | {name: value for name, value in circulation.items() if value != ""}
        state, status = _status(copy, options)
        elsewhere = copy.get("temporaryLocation", "")
        due = re.search(r"(?i)\bdue:? (.+)", status)
        yield Holding(
            library=copy.get("localLocation", ""),
            library_code=copy.get("nucCode", ""),
            location=(elsewhere != status and elsewhere) or copy.get("shelvingLocation", ""),
            shelf_mark=copy.get("callNumber", "").rstrip(" ,"),
            availability=state,
            status=status,
            extent=circulation.get("enumAndChron") or volume or holding.get("enumAndChron", ""),
            due=due[1] if due else _due_date(copy),
            item_id=copy.get("itemId", ""),
        )


def _due_date(copy: Parts) -> str:
    date: str = copy.get("availabilityDate", "")
    return date if not copy.get("availableNow") and re.search(r"\d", date) else ""


def _status(copy: Parts, options: ReadOptions) -> tuple[Availability, str]:
    on_shelf = copy.get("availableNow")
    for name in _STATUS_FIELDS:
        text = copy.get(name, "")
        if text.lower() in options.statuses:
            return options.statuses[text.lower()], text
        state = availability(text, {})
        agrees = on_shelf in (None, state is Availability.AVAILABLE)
        if state is Availability.REFERENCE or (state is not Availability.UNKNOWN and agrees):
            return state, text
    note = copy.get("publicNote", "")
    if on_shelf is None:
        return Availability.UNKNOWN, note
    if on_shelf:
        return Availability.AVAILABLE, note
    return Availability.ON_LOAN if _due_date(copy) else Availability.UNAVAILABLE, note


class OpacBer(_Opac):
    """An OPAC record in BER, as Z39.50 sends it."""

    name = "opac"
    rank = 60

    def recognises(self, start: bytes, hint: str | None) -> bool:
        return ber.first_inner_tag(start) in (0xA1, 0xA2) or (hint == "opac" and start[:1] == b"0")

    def contents(self, record: Record) -> _Contents:
        opac, reader = ber.decode("Opac", record.native), record.reader

        def embedded(external: Parts) -> Record:
            kind, data = external["encoding"]
            return reader.read(bytes(data), "sutrs" if kind == "text" else None)

        def decoded(value: Any) -> Any:
            if isinstance(value, dict):
                return {name: decoded(part) for name, part in value.items()}
            if isinstance(value, list):
                return [decoded(part) for part in value]
            return value if isinstance(value, bool) else _text(bytes(value), reader.options.charset)

        holdings = [
            embedded(part) if kind == "marc" else decoded(part)
            for kind, part in opac.get("holdings", ())
        ]
        inner = opac.get("bibliographicRecord")
        return _Contents(embedded(inner) if inner else None, holdings)


def _text(data: bytes, charset: str) -> str:
    return cleaning.plain(charsets.decode(data, choose_charset(data, charset, "marc-8", [])))


class OpacXml(_Opac):
    """An OPAC record in YAZ's XML."""

    name = "opacxml"
    rank = 4
    xml_roots = frozenset(("opacRecord",))

    def recognises_element(self, element: Element) -> bool:
        return xml.local_name(element) == "opacRecord"

    def contents(self, record: Record) -> _Contents:
        element, damage = record.parsed()
        inner = element.find("{*}bibliographicRecord/*")
        holdings: list[Parts | Record] = [
            _parts(each) for each in element.iterfind(".//{*}holding")
        ]
        bibliographic = None if inner is None else record.reader.read_element(inner)
        return _Contents(bibliographic, holdings, damage)


def _parts(element: Element) -> Parts:
    parts: Parts = {}
    for child in element.iterchildren("*"):
        name = xml.local_name(child)
        if name in ("volumes", "circulations"):
            parts[name] = [_parts(each) for each in child.iterchildren("*")]
        elif name == "availableNow":
            parts[name] = (child.get("value") or child.text or "").strip() in ("1", "true")
        else:  # the standard itself misspells one name
            text = cleaning.plain(normalize("NFC", xml.text_of(child)))
            parts[name.replace("availablity", "availability")] = text
    return parts


BER = OpacBer()
XML = OpacXml()
