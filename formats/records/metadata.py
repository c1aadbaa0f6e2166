"""What is known of a record once it has been read, and the one declaration of each field.

A field that is declared here can be filled by every mapping and stylesheet, and appears in JSON, in
its OpenAPI description, in CSV and text, and between brokers.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, NamedTuple

from formats.records import cleaning, identifiers, vocabulary
from formats.records.model import Attachment, Holding
from querylang.messages import Message

Cleaner = Callable[[str], str]  # an empty result is dropped


class Depth(IntEnum):
    """How much of a record is derived. Each depth includes those before it."""

    DUBLIN_CORE = 1
    METADATA = 2


class MetadataField(NamedTuple):
    """One kind of value that mappings can fill."""

    name: str  # in mappings
    clean: Cleaner
    depth: Depth = Depth.DUBLIN_CORE  # from which on it is needed
    attribute: str = ""  # none if it goes into Dublin Core alone
    repeats: bool = False
    is_shown: bool = False  # beside Dublin Core, as a fact about the publication


def _one(clean: Cleaner, depth: Depth = Depth.METADATA, *, is_shown: bool = True) -> Any:
    return field(default="", metadata={"as": MetadataField("", clean, depth, is_shown=is_shown)})


def _many(name: str, clean: Cleaner, *, is_shown: bool = True) -> Any:
    declared = MetadataField(name, clean, Depth.METADATA, repeats=True, is_shown=is_shown)
    return field(default_factory=list, metadata={"as": declared})


_DUBLIN_CORE: dict[str, Cleaner] = {
    "title": str.strip,  # finished in `assemble`, which needs its non-sort marks
    "creator": cleaning.name,
    "subject": cleaning.name,
    "description": cleaning.plain,
    "publisher": cleaning.imprint,
    "contributor": cleaning.name,
    "date": vocabulary.year,
    "type": vocabulary.resource_type,
    "format": cleaning.extent,
    "identifier": lambda text: identifiers.typed(cleaning.plain(text)),
    "source": cleaning.heading,
    "language": vocabulary.language_codes,
    "relation": cleaning.heading,
    "coverage": cleaning.name,
    "rights": cleaning.plain,
}
_PARTS_OF_DUBLIN_CORE: dict[str, Cleaner] = {
    "isbn": identifiers.isbn,
    "issn": identifiers.issn,
    "doi": identifiers.doi,
    "url": identifiers.url,
    "subtitle": str.strip,  # these two join the first title, for formats that keep them apart
    "part": str.strip,
}


@dataclass(slots=True)
class Metadata:
    """A record's clean values. `dc` has the elements that are not empty, in their usual order."""

    dc: dict[str, list[str]]
    sort_title: str = ""  # the first title, without its leading article
    edition: str = _one(cleaning.heading)
    place: str = _one(cleaning.imprint)
    host: str = _one(cleaning.heading, Depth.DUBLIN_CORE)  # the journal or book that has this part
    volume: str = _one(cleaning.heading)
    issue: str = _one(cleaning.heading)
    pages: str = _one(cleaning.pages)
    carrier: str = _one(vocabulary.carrier)  # online, electronic, microform, large print or braille
    record_id: str = _one(cleaning.plain, is_shown=False)  # means something only in its catalogue
    control_numbers: list[str] = _many("control_number", identifiers.control_number, is_shown=False)
    holdings: list[Holding] = field(default_factory=list)
    attachments: list[Attachment] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)

    def __post_init__(self) -> None:
        if not self.sort_title:
            self.sort_title = self.first("title")

    def first(self, element: str) -> str:
        values = self.dc.get(element)
        return values[0] if values else ""

    @property
    def isbns(self) -> list[str]:
        """As ISBN-13, and only those whose check digit is right: the key for merging."""
        converted = map(identifiers.isbn13, self.identifiers(identifiers.ISBN))
        return list(dict.fromkeys(filter(None, converted)))

    @property
    def issns(self) -> list[str]:
        return self.identifiers(identifiers.ISSN)

    @property
    def dois(self) -> list[str]:
        """In lower case, since case means nothing in a DOI."""
        return [doi.lower() for doi in self.identifiers(identifiers.DOI)]

    @property
    def urls(self) -> list[str]:
        return [value for value in self.dc.get("identifier", ()) if identifiers.url(value)]

    def identifiers(self, prefix: str) -> list[str]:
        """The identifiers of one type, as catalogued but without the prefix."""
        values = self.dc.get("identifier", ())
        return [value[len(prefix) :] for value in values if value.startswith(prefix)]

    def value(self, declared: MetadataField) -> str | list[str]:
        """That of a field with an attribute."""
        value: str | list[str] = getattr(self, declared.attribute)
        return value


def _declared_in(kind: type) -> list[MetadataField]:
    found = [(f.name, f.metadata["as"]) for f in dataclasses.fields(kind) if f.metadata]
    return [each._replace(name=each.name or name, attribute=name) for name, each in found]


ELEMENTS = tuple(_DUBLIN_CORE)
METADATA_FIELDS = {
    each.name: each
    for each in (
        *(MetadataField(*pair) for pair in (_DUBLIN_CORE | _PARTS_OF_DUBLIN_CORE).items()),
        *_declared_in(Metadata),
    )
}
SHOWN_FIELDS = tuple(each for each in METADATA_FIELDS.values() if each.is_shown)
VALUE_NAMES = frozenset(METADATA_FIELDS)
