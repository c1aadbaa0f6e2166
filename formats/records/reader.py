"""Recognises records, and holds one target's options for reading them."""

import copy
import re
from collections.abc import Callable, Hashable, Iterable, Mapping
from functools import cached_property
from typing import Any, TypeVar

from lxml import etree

from formats import charsets
from formats.markup import xml
from formats.markup.xml import Element
from formats.records import vocabulary
from formats.records.holdings import HoldingsField
from formats.records.mapping import Entries
from formats.records.model import Availability, Field, Metadata
from formats.records.record import Record, RecordFormat, UnreadableRecord
from formats.records.registry import record_formats
from querylang.messages import Message

Table = TypeVar("Table")

XML_START = re.compile(rb"(?:\xef\xbb\xbf)?\s*<[?!A-Za-z_]|\xff\xfe<\0|\xfe\xff\0<")
# Elements that only carry a record: SRU's, OAI-PMH's, and each format's own for a file.
_WRAPPERS = frozenset(("recordData", "metadata", "modsCollection", "datei", "RDF", "dcCollection"))
_BESIDE_DUBLIN_CORE = frozenset(("place", "edition", "carrier", "record_id", "control_number"))
_built_in_tables: dict[tuple[str, frozenset[str]], Any] = {}


class _Unreadable(RecordFormat):
    name = "unknown"

    def __init__(self, reason: Message) -> None:
        self._reason = reason

    def fields(self, record: Record) -> list[Field]:
        return []

    def metadata(self, record: Record) -> Metadata:
        raise UnreadableRecord(self._reason)


class Reader:
    """Raises ValueError for an unknown character set or a mapping that cannot be compiled.

    `mapping` replaces entries of the built-in tables, by family. `holdings` replaces the
    family's standard holdings fields, and `statuses` explains the target's own wordings.
    """

    def __init__(
        self,
        *,
        charset: str = charsets.AUTO,
        mapping: Mapping[str, Entries] | None = None,
        xslt: etree.XSLT | None = None,
        holdings: Iterable[HoldingsField] | None = None,
        statuses: Mapping[str, Availability] | None = None,
    ) -> None:
        self.charset = charset if charset == charsets.AUTO else charsets.canonical_name(charset)
        self.holdings = None if holdings is None else tuple(holdings)
        self.statuses = {text.lower(): meaning for text, meaning in (statuses or {}).items()}
        self._xslt = xslt
        self._overrides = mapping or {}
        self._tables = {} if mapping else _built_in_tables
        self._left_out: frozenset[str] = frozenset()
        # Equal for readers that make the same of the same bytes. Stylesheets cannot be compared.
        options = self.charset, self.holdings, self.statuses, self._overrides
        self.signature: Hashable = repr(options) if xslt is None else self
        self._siblings: dict[str, Reader] = {self.charset: self}
        for family in self._overrides:
            self._compile_now(family)

    def with_charset(self, charset: str) -> "Reader":
        """The reader that has this one's other options."""
        if charset not in self._siblings:
            self._siblings[charset] = Reader(
                charset=charset,
                mapping=self._overrides,
                xslt=self._xslt,
                holdings=self.holdings,
                statuses=self.statuses,
            )
        return self._siblings[charset]

    def read(self, native: bytes, hint: str | None = None) -> Record:
        """One record. `hint` is the syntax that the server claimed; it only settles doubts."""
        if not native[:1].isdigit() and XML_START.match(native):
            try:
                element, damage = self.parse_xml(native)
            except xml.MalformedXml as fault:
                if hint != "sutrs":
                    return Record(native, _Unreadable(fault.message), self)
            else:
                if _is_string_packed(element):
                    return self.read_element(element)
                if not (damage and hint == "sutrs"):
                    return self._recognise(native, element, damage)
        for codec in record_formats().values():
            if codec.recognises(native, hint):
                return Record(native, codec, self)
        return Record(native, _Unreadable(Message("The record is in no known format.")), self)

    def read_element(self, element: Element) -> Record:
        """One record, given as its element or as the recordData or metadata around it."""
        element = _unwrapped(element)
        if _is_string_packed(element):
            return self.read((element.text or "").strip().encode())
        native = etree.tostring(element, encoding="utf-8", with_tail=False)
        return self._recognise(native, element, None)

    def parse_xml(self, native: bytes) -> tuple[Element, Message | None]:
        root, damage = xml.salvage(native, self.charset)
        return _unwrapped(root), damage

    def table(self, family: str, compiler: Callable[[Entries], Table]) -> Table:
        """For formats: a family's mapping table with this target's entries, compiled once."""
        table: Table | None = self._tables.get((family, self._left_out))
        if table is None:
            entries = vocabulary.table(family)["mapping"] | dict(self._overrides.get(family, {}))
            wanted = {name: entries[name] for name in entries if name not in self._left_out}
            table = self._tables[family, self._left_out] = compiler(wanted)
        return table

    @cached_property
    def abridged(self) -> "Reader":
        """For Record.dublin_core: this reader, less the work that has no bearing on it."""
        reader = copy.copy(self)
        reader.holdings, reader._left_out = (), _BESIDE_DUBLIN_CORE
        return reader

    def derive(self, record: Record, codec: RecordFormat) -> Metadata:
        """For Record.metadata."""
        metadata = codec.metadata(record)
        if self._xslt is None or record.bibliographic is not record:
            return metadata
        from formats.records.stylesheet import restyled

        return restyled(record, metadata, self._xslt, Reader(), is_xml=bool(codec.xml_roots))

    def _recognise(self, native: bytes, element: Element, damage: Message | None) -> Record:
        for codec in record_formats().values():
            if codec.recognises_element(element):
                return Record(native, codec, self, (element, damage))
        return Record(native, _Unreadable(Message("The record is in no known format.")), self)

    def _compile_now(self, family: str) -> None:
        codecs = {codec.family: codec for codec in record_formats().values() if codec.family}
        if family not in codecs:
            raise ValueError(f"there is no mapping {family!r}, only {', '.join(sorted(codecs))}")
        self.table(family, codecs[family].compile)


def _is_string_packed(element: Element) -> bool:
    return not len(element) and xml.local_name(element) in _WRAPPERS


def _unwrapped(element: Element) -> Element:
    while len(element) and xml.local_name(element) in _WRAPPERS:
        inner = next(element.iterchildren("*"), None)
        if inner is None or not len(inner):  # <metadata><dc:title> is itself the record
            break
        element = inner
    return element
