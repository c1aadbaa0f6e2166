"""What MARC 21, UNIMARC, MAB and PICA share: tagged fields, read through a family's table."""

from collections.abc import Iterator
from typing import NamedTuple

from formats.records import holdings, links, vocabulary
from formats.records.mapping import Entries, FieldTable
from formats.records.metadata import Metadata
from formats.records.model import LEADER, SUBFIELD, Attachment, Field
from formats.records.options import ReadOptions
from formats.records.record import Record, RecordFormat
from formats.records.values import Values, assemble
from querylang.messages import Message


class TaggedRecord(NamedTuple):
    """A decoded record. `data` has each tag's indicators and content."""

    leader: str
    tags: list[str]
    data: list[str]
    warnings: list[Message]

    def first(self, tag: str) -> str:
        return self.data[self.tags.index(tag)] if tag in self.tags else ""

    def every(self, tag: str) -> list[str]:
        if tag not in self.tags:
            return []
        return [text for other, text in zip(self.tags, self.data, strict=True) if other == tag]


def subfield(data: str, codes: str) -> str:
    """The first subfield that has one of the codes, in their order."""
    for code in codes:
        if found := data.partition(SUBFIELD + code)[2]:
            return found.partition(SUBFIELD)[0]
    return ""


class TagFamily:
    """The meaning of tags. Most is in the family's table; subclasses add what no table can say."""

    name: str
    tag_pattern = r"[0-9A-Z]{3}"
    link_tags: tuple[str, ...] = ("856",)

    def compile(self, entries: Entries) -> FieldTable:
        return FieldTable(entries, self.tag_pattern)

    def metadata(self, record: TaggedRecord, options: ReadOptions) -> Metadata:
        values = options.table(self.name, self.compile).apply(record.tags, record.data)
        self.complete(values, record)
        attachments = links.set_apart(values, self._links(record)) if "url" in values else []
        metadata = assemble(values)
        metadata.attachments = attachments
        metadata.warnings = record.warnings
        layouts = options.holdings if options.holdings is not None else holdings.preset(self.name)
        metadata.holdings = holdings.copies(layouts, record.tags, record.data, options.statuses)
        return metadata

    def complete(self, values: Values, record: TaggedRecord) -> None:
        """Add what is coded in the record, unless the table has found it."""

    def coded(self, section: str, *codes: str) -> list[str]:
        """The meaning of the first code that a section of the family's table lists."""
        meanings = vocabulary.table(self.name)[section]
        for code in codes:
            if code in meanings:
                return [meanings[code]]
        return []

    def link(self, data: str) -> Attachment | None:
        # $x is not for the public, but German catalogues say there what the link leads to.
        note = subfield(data, "x")
        kind = links.named_kind(note)
        label = subfield(data, "3" if kind and kind == note else "3yz") or kind
        return links.attachment(subfield(data, "u"), label, subfield(data, "q"), data[1:2] == "2")

    def _links(self, record: TaggedRecord) -> Iterator[Attachment | None]:
        return (self.link(data) for tag in self.link_tags for data in record.every(tag))

    def field(self, tag: str, data: str) -> Field:
        if SUBFIELD not in data and (tag < "010" or not tag.isdigit()):
            return Field(tag, "", data)
        width = min(2, data.find(SUBFIELD)) if SUBFIELD in data else 2
        return Field(tag, data[:width].ljust(2), data[width:])


class TaggedFormat(RecordFormat):
    """A family in one carrier."""

    def __init__(self, name: str, meaning: TagFamily) -> None:
        self.name = name
        self.family = meaning.name
        self.meaning = meaning

    def compile(self, entries: Entries) -> FieldTable:
        return self.meaning.compile(entries)

    def decode(self, record: Record) -> TaggedRecord:
        raise NotImplementedError

    def metadata(self, record: Record) -> Metadata:
        return self.meaning.metadata(self.decode(record), record.options)

    def fields(self, record: Record) -> list[Field]:
        leader, tags, data, _ = self.decode(record)
        fields = list(map(self.meaning.field, tags, data))
        return [Field(LEADER, "", leader), *fields] if leader else fields
