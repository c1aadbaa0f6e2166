"""The parts of a record, whatever its format: native fields, copies and attachments."""

import re
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

SUBFIELD = "\x1f"
LEADER = "LDR"
_SUBFIELDS = re.compile("\x1f([^\x1f])([^\x1f]*)")


class Availability(StrEnum):
    """Whether a reader can have a copy now."""

    AVAILABLE = "available"
    REFERENCE = "reference"  # may be used in the library only
    ON_LOAN = "on loan"
    UNAVAILABLE = "unavailable"  # missing, on order, in transit, held for someone
    UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True)
class Holding:
    """One copy. `status` is the catalogue's own wording, `extent` the volumes or years held."""

    library: str = ""
    library_code: str = ""
    location: str = ""
    shelf_mark: str = ""
    availability: Availability = Availability.UNKNOWN
    status: str = ""
    extent: str = ""
    due: str = ""
    item_id: str = ""


class NameKind(StrEnum):
    """What bears a name. A meeting counts as a body."""

    PERSON = "person"
    BODY = "body"
    UNKNOWN = "unknown"


@dataclass(frozen=True, slots=True)
class Name:
    """A person or body that had a part in a publication."""

    text: str  # a person's is inverted, if the source has it so
    is_creator: bool = False  # in Dublin Core, or else a contributor
    roles: tuple[str, ...] = ()  # MARC relator codes, such as "aut" and "trl"; none if unknown
    kind: NameKind = NameKind.UNKNOWN
    original_script: str = ""  # where `text` is romanised
    reading: str = ""  # of a Japanese name, in kana


@dataclass(frozen=True, slots=True)
class Attachment:
    """A file that goes with the record, such as its table of contents or cover."""

    name: str
    media_type: str
    url: str


class Field(NamedTuple):
    """A field of a native record. In `content`, U+001F and a code begin each subfield."""

    tag: str
    indicators: str
    content: str

    @property
    def subfields(self) -> list[tuple[str, str]]:
        return _SUBFIELDS.findall(self.content)

    @property
    def label(self) -> str:
        """The tag and indicators for display: "245 10", or "650 _0" with a blank indicator."""
        marks = self.indicators.replace(" ", "_")
        return f"{self.tag} {marks}" if self.indicators.strip() else self.tag

    @property
    def text(self) -> str:
        """The content for display: "$a Faust $c Goethe"."""
        parts = [self.content.partition(SUBFIELD)[0]]
        parts += [f"${code} {value}" for code, value in self.subfields]
        return re.sub("[\x00-\x08\x0b-\x1f\x7f-\x9f]", "", " ".join(filter(None, parts)))
