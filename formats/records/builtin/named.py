"""What the formats share whose fields have names instead of tags."""

from unicodedata import normalize

from formats.records import statements
from formats.records.mapping import Entries, FieldTable
from formats.records.metadata import Metadata
from formats.records.model import Field
from formats.records.record import Record, RecordFormat
from formats.records.values import Values, assemble
from querylang.messages import Message


class NamedFormat(RecordFormat):
    """The base of formats whose fields have names instead of tags."""

    def decode(self, record: Record, warnings: list[Message]) -> list[Field]:
        raise NotImplementedError

    def compile(self, entries: Entries) -> FieldTable:
        return FieldTable(entries)

    def fields(self, record: Record) -> list[Field]:
        return self.decode(record, [])

    def metadata(self, record: Record) -> Metadata:
        warnings: list[Message] = []
        values = self.values(record, self.decode(record, warnings))
        metadata = assemble(*statements.take_apart(values))
        metadata.warnings = warnings
        return metadata

    def values(self, record: Record, fields: list[Field]) -> Values:
        names = [field.tag.lower().replace(" ", "-") for field in fields]
        texts = [normalize("NFC", field.content) for field in fields]
        return record.options.table(self.family, self.compile).apply(names, texts)
