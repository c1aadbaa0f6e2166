"""A cluster as the pages show it."""

import re
from collections.abc import Iterator
from functools import cached_property
from urllib.parse import quote, urlencode

from broker.frontends.pages import labels
from broker.search.merging import Cluster, Location, RecordId, cluster_id
from broker.web.site.hooks import Bookmarks
from formats.records import identifiers
from formats.writers import citation
from querylang import ccl
from querylang.fields import field_number
from querylang.messages import Message
from querylang.tree import Term, all_of

_SCHEMES = {"isbn": identifiers.ISBN, "issn": identifiers.ISSN, "doi": identifiers.DOI}
_GENRES = {
    "book": "book",
    "chapter": "bookitem",
    "conference paper": "proceeding",
    "report": "report",
    "article": "article",
    "journal": "journal",
}


class ResultItem:
    """A cluster of records as the result list and the record page show it."""

    def __init__(self, cluster: Cluster, bookmarks: Bookmarks = frozenset()) -> None:
        self.id = cluster_id(cluster)
        self.dc = cluster.dc
        self.metadata = cluster.metadata
        self.locations: list[Location] = cluster.locations
        places = RecordId.parse(self.id).places
        self.is_watched = not bookmarks.isdisjoint(places)  # libraries' templates use this name
        # By these a script knows the entry again when another location has changed its id.
        self.keys = [b"".join(place).hex() for place in places]

    def first(self, element: str) -> str:
        return next(iter(self.dc.get(element, ())), "")

    @property
    def title(self) -> Message | str:
        return self.first("title") or Message("[No title]")

    @property
    def kinds(self) -> list[Message]:
        found = labels.KINDS.get(self.first("type")), labels.CARRIERS.get(self.metadata.carrier)
        return [label for label in found if label]

    @property
    def catalogues(self) -> list[str]:
        return list(dict.fromkeys(location.name for location in self.locations))

    @property
    def availability(self) -> tuple[Message, str] | None:
        """That of the copy which is easiest to get."""
        copies = (copy for place in self.locations for copy in place.record.metadata.holdings)
        states = {copy.availability for copy in copies}
        return next((said for state, said in labels.AVAILABILITY.items() if state in states), None)

    def numbers(self, scheme: str) -> list[str]:
        prefix = _SCHEMES[scheme]
        values = self.dc.get("identifier", ())
        return [value.removeprefix(prefix) for value in values if value.startswith(prefix)]

    @cached_property
    def links(self) -> dict[str, str]:
        """Addresses with their texts. Whether one may become a link is for the page to test."""
        links = {f"https://doi.org/{quote(doi)}": f"DOI {doi}" for doi in self.numbers("doi")}
        for location in self.locations:
            metadata = location.record.metadata
            links |= {url: url for url in metadata.urls if url not in links}
            links |= {file.url: file.name or file.url for file in metadata.attachments}
        return {url: text for url, text in links.items() if not url.startswith("data:")}

    @property
    def coins(self) -> str:
        """An OpenURL ContextObject (Z39.88), from which Zotero and its like take the record."""
        pairs = [("ctx_ver", "Z39.88-2004"), *self._referent()]
        pairs += [("rft_id", f"info:doi/{doi}") for doi in self.numbers("doi")[:1]]
        return urlencode([(name, value) for name, value in pairs if value], quote_via=quote)

    def _referent(self) -> Iterator[tuple[str, str]]:
        metadata, kind = self.metadata, self.first("type")
        genre = _GENRES.get(kind) if kind else "article" if metadata.host else "book"
        if not genre:
            yield "rft_val_fmt", "info:ofi/fmt:kev:mtx:dc"
            for element in ("title", "creator", "publisher", "date", "type", "language"):
                yield from ((f"rft.{element}", value) for value in self.dc.get(element, ()))
            return
        is_serial = genre in ("article", "journal")
        whole = "rft.jtitle" if is_serial else "rft.btitle"
        yield "rft_val_fmt", f"info:ofi/fmt:kev:mtx:{'journal' if is_serial else 'book'}"
        yield "rft.genre", genre
        if genre in ("article", "bookitem", "proceeding"):
            yield from (("rft.atitle", self.first("title")), (whole, metadata.host))
        else:
            yield whole, self.first("title")
        for name in self.dc.get("creator", ()):
            person = citation.person(name)
            yield "rft.au", f"{person.family}, {person.given}" if person else name
        yield from (("rft.date", self.first("date")), ("rft.pages", metadata.pages))
        if is_serial:
            yield from (("rft.volume", metadata.volume), ("rft.issue", metadata.issue))
        else:
            yield from (("rft.pub", self.first("publisher")), ("rft.place", metadata.place))
            yield "rft.edition", metadata.edition
        for scheme in ("isbn", "issn"):
            yield f"rft.{scheme}", next(iter(self.numbers(scheme)), "")


def query_for(field: str, heading: str) -> str:
    """CCL for a name or a subject. Its words, since catalogues differ in order and punctuation."""
    number = field_number(field)
    if field == "author":  # without dates and what else tells namesakes apart
        heading = re.sub(r"\(.*?\)|,[^,]*[0-9].*", "", heading) or heading
    found = [word for word in re.split(r"[\s,.;:()]+|--", heading) if len(word) > 1]
    return ccl.unparse(all_of(Term.typed(word, number) for word in found or [heading]))
