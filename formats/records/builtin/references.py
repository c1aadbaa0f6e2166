"""What RIS and BibTeX share: both describe a work, and the host that it is a part of."""

import re
from dataclasses import dataclass, field
from unicodedata import normalize

from formats.records import cleaning, identifiers
from formats.records.mapping import Entries, FieldTable
from formats.records.metadata import Metadata
from formats.records.model import Field, Name, NameKind
from formats.records.record import Record, RecordFormat
from formats.records.values import Values, assemble, cleaned, merged, take_names
from querylang.messages import Message

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DATE = re.compile(r"([0-9]{4})[-/ ]+([0-9]{1,2}\b|[A-Za-z]{3})[A-Za-z.]*(?:[-/ ]+([0-9]{1,2})\b)?")
_NUMBER_SEPARATOR = re.compile(r"[,;]|\s+(?=[0-9]{4}-?[0-9]{3}[0-9Xx]\b|97[89][-0-9]{10})")
PARTS = ("article", "chapter", "conference paper")  # the types whose ISBN and ISSN are their host's


@dataclass
class Reference:
    """What an entry says, before cleaning."""

    values: Values = field(default_factory=dict)  # under VALUE_NAMES
    names: list[Name] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)

    def add(self, name: str, *texts: str) -> None:
        if kept := [text for text in texts if text.strip()]:
            self.values.setdefault(name, []).extend(kept)

    def add_name(self, text: str, role: str, kind: NameKind) -> None:
        """Add a name, or note that there are "others". `role` is a MARC relator code, or empty."""
        if text.lower().rstrip(".") in ("others", "et al") and kind is not NameKind.BODY:
            if named := [_in_direct_order(name) for name in self.names if role in name.roles]:
                clause = f"{'edited by ' * (role == 'edt')}{' and '.join(named)} [and others]"
                earlier = self.values.get("responsibility", [])
                self.values["responsibility"] = [" ; ".join([*earlier, clause])]
            return
        self.names.append(Name(text, role in ("aut", "cre"), (role,) if role else (), kind))

    def add_standard_numbers(self, text: str) -> None:
        """Add the ISBNs and ISSNs in the text. The type must have been added before."""
        prefix = "host_" if self.values.get("type", [""])[0] in PARTS else ""
        for number in _NUMBER_SEPARATOR.split(text):
            self.add(prefix + ("isbn" if identifiers.isbn(number) else "issn"), number)


def _in_direct_order(name: Name) -> str:
    if name.kind is NameKind.BODY:
        return name.text
    surname, *rest = name.text.split(", ")
    return " ".join([*rest[:1], surname, *rest[1:]])


class ReferenceFormat(RecordFormat):
    """The base of reference managers' formats, in which a field's meaning depends on the type."""

    def decode(self, record: Record) -> tuple[list[Field], Reference]:
        raise NotImplementedError

    def compile(self, entries: Entries) -> FieldTable:
        return FieldTable(entries)

    def fields(self, record: Record) -> list[Field]:
        return self.decode(record)[0]

    def metadata(self, record: Record) -> Metadata:
        fields, reference = self.decode(record)
        replaced = record.options.mapping.get(self.family, {})
        values = {
            name: texts for name, texts in cleaned(reference.values).items() if name not in replaced
        }
        table = record.options.table(self.family, self.compile)
        values |= table.apply(
            [each.tag.lower() for each in fields], [each.content for each in fields]
        )
        names = [
            Name(text, each.is_creator, each.roles, each.kind)
            for each in reference.names
            if ("creator" if each.is_creator else "contributor") not in replaced
            and (text := cleaning.name(normalize("NFC", each.text)))
        ]
        metadata = assemble(values, merged(names + take_names(values)))
        metadata.warnings = reference.warnings
        return metadata


def full_date(text: str) -> str:
    """ISO 8601 for "1999/03/05/" or "1999 Mar 5". Any other text stays as it is."""
    if not (found := _DATE.match(text)):
        return text
    year, month, day = found.groups("")
    month = str(_MONTHS.index(month.lower()) + 1) if month.lower() in _MONTHS else month
    if not (month.isdigit() and 1 <= int(month) <= 12):
        return year
    return f"{year}-{month:0>2}" + (f"-{day:0>2}" if day and 1 <= int(day) <= 31 else "")


def numbered(series: str, number: str) -> str:
    return f"{series} ; {number}" if series and number else series
