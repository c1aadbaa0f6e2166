"""A SOIF object as a record. Its first field has the template type as tag and the URL as text."""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from formats import charsets
from formats.records.builtin.named import NamedFormat
from formats.records.decoding import choose_charset
from formats.records.framing.splitting import with_line_feeds
from formats.records.model import Field
from formats.records.record import Record, UnreadableRecord
from formats.records.values import Values
from formats.serialisation.soif import SoifDecoder, SoifObject
from querylang.messages import Message


def _objects(chunks: Iterable[bytes]) -> Iterator[SoifObject]:
    decoder = SoifDecoder()
    for chunk in chunks:
        yield from (found for found in decoder.feed(chunk) if isinstance(found, SoifObject))
    yield from (found for found in decoder.close() if isinstance(found, SoifObject))


class Soif(NamedFormat):
    """A Harvest summary object."""

    name = family = "soif"
    rank = 40

    def recognises(self, start: bytes, hint: str | None) -> bool:
        start = start[:4096]
        has_head = re.search(rb"(?m)^[^\S\n]*@[\w.-]+[ \t]*\{", start) is not None
        return has_head and (hint == "soif" or re.search(rb"\w\{\d+\}:", start) is not None)

    def split(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        return (
            found.native for found in _objects(with_line_feeds(chunks)) if found.command != "DELETE"
        )

    def decode(self, record: Record, warnings: list[Message]) -> list[Field]:
        found = next(_objects([record.native]), None)
        if found is None:
            raise UnreadableRecord(Message("The record is in no known format."))
        if found.damaged:
            warnings.append(
                Message(
                    "The record's lengths are wrong; it was read by its terminators."
                ).not_for_readers()
            )
        charset = choose_charset(record.native, record.options.charset, "cp1252", warnings)
        fields = [
            Field(name, "", charsets.decode(text, charset)) for name, text in found.attributes
        ]
        return [Field(f"@{found.template}", "", found.url), *fields]

    def values(self, record: Record, fields: list[Field]) -> Values:
        head, *attributes = fields
        return super().values(record, [head._replace(tag="url"), *map(_for_table, attributes)])


def _for_table(field: Field) -> Field:
    name, text = re.sub(r"-\d+$", "", field.tag), field.content  # Author-2 is an Author
    if name.lower().endswith("-time") and re.fullmatch(r"[0-9]{8,10}", text.strip()):
        text = datetime.fromtimestamp(int(text), UTC).date().isoformat()
    return Field(name, "", text)


SOIF = Soif()
