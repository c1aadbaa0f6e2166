"""Orders as values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from hashlib import blake2b
from typing import NamedTuple

from broker.features.orders.states import LABELS, TRANSITIONS, Event, OrderState, Party, allows
from broker.search.merging import Cluster
from broker.store.files import StoredFile
from formats.records import Holding
from querylang.messages import Message


@dataclass(frozen=True)
class Citation:
    """The description of what was ordered, copied since a catalogue may change or go away."""

    title: str
    creators: Sequence[str]
    host: str
    year: str
    volume: str
    issue: str
    pages: str
    edition: str
    publisher: str
    place: str
    isbn: str
    issn: str
    doi: str
    copies: Sequence[str]  # where it was found, for whoever fetches it
    editors: Sequence[str] = ()  # of the host, if there is one

    @classmethod
    def of(cls, cluster: Cluster) -> "Citation":
        lead, copies = cluster.metadata, []
        for location in cluster.locations:
            for copy in location.record.metadata.holdings or [Holding()]:
                parts = location.name, copy.library, copy.location, copy.shelf_mark
                copies.append(" · ".join(filter(None, parts)))
        whole = replace(lead, dc=cluster.dc)
        details = lead.details
        editors = [name.text for name in cluster.names if "edt" in name.roles]
        return cls(
            title=whole.first("title"),
            creators=[name.text for name in cluster.names if name.is_creator],
            editors=details.host_editors if lead.host else editors,
            host=lead.host,
            year=whole.first("date"),
            volume=lead.volume,
            issue=lead.issue,
            pages=lead.pages,
            edition=lead.edition,
            publisher=whole.first("publisher") or details.host_publisher,
            place=lead.place or details.host_place,
            isbn=next(iter(whole.isbns), details.host_isbn),
            issn=next(iter(whole.issns), details.host_issn),
            doi=next(iter(whole.dois), ""),
            copies=list(dict.fromkeys(copies)),
        )

    @property
    def source(self) -> str:
        """Where the document appeared, on one line and in no language: "Mind 59 (236), 1950"."""
        where = (self.host or self.publisher, self.volume, self.issue and f"({self.issue})")
        return ", ".join(filter(None, (" ".join(filter(None, where)), self.edition, self.year)))

    def key(self, pages: str) -> str:
        """A digest that is equal for the same pages of the same document, whatever its id."""
        named = repr((self.title, list(self.creators), self.source, self.pages, self.isbn, pages))
        return blake2b(named.encode(), digest_size=16).hexdigest()


class Actor(NamedTuple):
    """Who changes an order: a party, and the user if there is one."""

    party: Party
    user_id: int | None = None


@dataclass(frozen=True)
class HistoryEntry:
    """A line of an order's history."""

    id: int
    at: datetime
    event: Event
    state: OrderState
    party: Party
    login: str | None
    supplier: str | None
    note: str

    @property
    def is_public(self) -> bool:
        return self.event is not Event.REMARK

    @property
    def public_note(self) -> str:
        """The note if the reader may see it, and else "".

        What passes between the staff and a supplier is not for the reader.
        """
        is_told = self.is_public and TRANSITIONS[self.event].tells_reader
        return self.note if is_told and self.party is Party.STAFF else ""


@dataclass(frozen=True)
class Order:
    """A reader's order of a copy, with its history and its scans."""

    id: int
    user_id: int
    login: str
    state: OrderState
    record: str
    citation: Citation
    pages: str
    note: str
    language: str
    created: datetime
    supplier: str | None
    reference: str | None
    available_until: datetime | None
    files: Sequence[StoredFile]
    history: Sequence[HistoryEntry]

    @property
    def label(self) -> Message:
        return LABELS[self.state]

    @property
    def title(self) -> Message | str:
        return self.citation.title or Message("[No title]")

    def allows(self, event: str, party: str) -> bool:
        return allows(self.state, Event(event), Party(party))
