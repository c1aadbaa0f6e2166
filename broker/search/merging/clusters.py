"""The records of one edition, wherever they were found."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from operator import attrgetter
from typing import Any

from broker.search.merging.normalisation import Name, Title
from broker.search.merging.traits import names_of
from formats.records import ELEMENTS, Metadata, Record

_UNITED = ("subject", "identifier")


@dataclass(eq=False, slots=True)
class Location:
    """One target's record."""

    path: str
    name: str
    position: int  # in the target's result set, counted from 1
    record: Record
    batch: int = 0  # 0 if the search brought it at once, else how far the reader had to page


class Cluster:
    """The records that describe one edition.

    A cluster never changes: when another record of the edition arrives, a new one takes its place.
    """

    def __init__(self, locations: Iterable[Location], title: Title | None = None) -> None:
        self.locations = list(locations)
        self.lead = self.locations[0]
        self.position = self.lead.position
        if len(self.locations) > 1:
            self.locations.sort(key=attrgetter("path", "position"))
            self.lead = min(self.locations, key=_precedence)
            self.position = min([location.position for location in self.locations])
        self.record = self.lead.record
        self.metadata: Metadata = self.record.metadata
        self.title = title or Title.of(self.metadata.first("title"))
        # Values that other modules have computed for it, which are freed with the cluster.
        self.memo: dict[object, Any] = {}

    @cached_property
    def dc(self) -> dict[str, list[str]]:
        """The lead's Dublin Core, with what it lacks and with all subjects and identifiers."""
        records = [self.metadata.dc, *(location.record.metadata.dc for location in self.locations)]
        dc = {}
        for element in ELEMENTS:
            if found := [record[element] for record in records if element in record]:
                lists = found if element in _UNITED else found[:1]
                dc[element] = list(dict.fromkeys(value for values in lists for value in values))
        return dc

    @cached_property
    def names(self) -> frozenset[Name]:
        return names_of(self.metadata)


def _precedence(location: Location) -> tuple[int, int]:
    """The fullest record leads, but one of a later batch must not change what was shown before."""
    return location.batch, -len(location.record.metadata.dc)
