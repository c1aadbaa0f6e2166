"""SUTRS, Z39.50's plain text. It has no structure, but servers mostly print "Label: value"."""

import re
from collections.abc import Iterable, Iterator

from formats import charsets
from formats.records.builtin.named import NamedFormat
from formats.records.decoding import choose_charset
from formats.records.framing import splitting
from formats.records.model import Field
from formats.records.record import Record
from formats.records.values import Values
from querylang.messages import Message

_LABELLED = re.compile(r"\s*([^\W\d][\w ./()-]{0,30}?)[ .]*:(?!//)\s*(.*)")
_TITLE_LINE = re.compile(rb"(?im)^[^\S\n]*(?:title|titel|titre)[ .]*:")


class Sutrs(NamedFormat):
    """Z39.50's plain text record."""

    name = family = "sutrs"
    rank = 70

    def recognises(self, start: bytes, hint: str | None) -> bool:
        return hint == "sutrs" or _TITLE_LINE.search(start[:4096]) is not None

    def split(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """Yield the records of a file, in which an empty line ends a record."""
        record = bytearray()
        for line in splitting.lines(chunks):
            is_empty = not line.strip(splitting.PADDING)
            if record and (is_empty or len(record) > splitting.LARGEST_RECORD):
                yield bytes(record)
                record.clear()
            if not is_empty:
                record += line
        if record:
            yield bytes(record)

    def decode(self, record: Record, warnings: list[Message]) -> list[Field]:
        charset = choose_charset(record.native, record.options.charset, "cp1252", warnings)
        fields: list[Field] = []
        value_column = 0
        for line in filter(str.strip, charsets.decode(record.native, charset).splitlines()):
            labelled = _LABELLED.match(line)
            indent = len(line) - len(line.lstrip())
            if fields and fields[-1].tag and indent and (not labelled or indent >= value_column):
                fields[-1] = Field(
                    fields[-1].tag, "", f"{fields[-1].content} {line.strip()}".strip()
                )
            elif labelled:
                fields.append(Field(labelled[1], "", labelled[2].strip()))
                value_column = labelled.start(2)
            else:
                fields.append(Field("", "", line.strip()))
        return fields

    def values(self, record: Record, fields: list[Field]) -> Values:
        values = super().values(record, fields)
        if "title" not in values and fields:  # so that there is something to show
            first, *rest = (f"{tag}: {text}" if tag else text for tag, _, text in fields)
            values["title"] = [first]
            if rest and len(values) == 1:
                values["description"] = [" ".join(" ".join(rest).split())]
        return values


SUTRS = Sutrs()
