"""Copies, from the local fields in which each library system keeps them."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cache

from formats.records import cleaning, vocabulary
from formats.records.model import Availability, Field, Holding


@dataclass(frozen=True, slots=True)
class HoldingsField:
    """A field that stands for one copy. Each string lists the subfield codes to take."""

    field: str
    library: str = ""
    library_code: str = ""
    location: str = ""
    shelf_mark: str = ""
    status: str = ""
    extent: str = ""
    due: str = ""  # a copy with a due date is on loan
    item_id: str = ""
    flags: str = ""  # a copy is unavailable if one of these is not 0, and otherwise available

    def read(self, data: str, statuses: Mapping[str, Availability]) -> Holding | None:
        subfields = Field(self.field, "", data).subfields

        def take(codes: str) -> str:
            if not codes:
                return ""
            texts = [text for code, text in subfields if code in codes]
            return cleaning.plain(" ".join(texts)) if texts else ""

        status, due = take(self.status), take(self.due)
        state = availability(status, statuses)
        if state is Availability.UNKNOWN and due:
            state = Availability.ON_LOAN
        elif state is Availability.UNKNOWN and (flags := take(self.flags)):
            state = Availability.UNAVAILABLE if flags.strip("0 ") else Availability.AVAILABLE
        where = (
            take(self.library),
            take(self.library_code),
            take(self.location),
            take(self.shelf_mark),
        )
        extent = take(self.extent)
        if not (any(where) or status or extent):
            return None
        return Holding(*where, state, status, extent, due, take(self.item_id))


@cache
def preset(name: str) -> tuple[HoldingsField, ...]:
    """The fields of a library system, or those that a family of formats has as standard."""
    return tuple(HoldingsField(**keys) for keys in vocabulary.table("holdings").get(name, ()))


def preset_names() -> list[str]:
    return list(vocabulary.table("holdings"))


def copies(
    layouts: Iterable[HoldingsField],
    fields_with_tag: Callable[[str], Iterable[str]],
    statuses: Mapping[str, Availability],
) -> list[Holding]:
    return [
        copy
        for layout in layouts
        for text in fields_with_tag(layout.field)
        if (copy := layout.read(text, statuses))
    ]


def availability(status: str, statuses: Mapping[str, Availability]) -> Availability:
    """What a catalogue's wording means. `statuses` has a target's own, in lower case."""
    return statuses.get(status.lower()) or _usual_meaning(status.lower())


def _usual_meaning(status: str) -> Availability:
    for meaning, pattern in _wordings().items() if status else ():
        if pattern.search(status):
            return meaning
    return Availability.UNKNOWN


@cache
def _wordings() -> dict[Availability, re.Pattern[str]]:
    """A wording that begins with "=" must be the whole status."""

    def pattern(wording: str) -> str:
        is_whole = wording.startswith("=")
        return rf"\A{re.escape(wording[1:])}\Z" if is_whole else rf"\b{re.escape(wording)}\b"

    listed = vocabulary.table("vocabulary")["availability"].items()
    return {Availability(name): re.compile("|".join(map(pattern, some))) for name, some in listed}
