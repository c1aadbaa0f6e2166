"""A cluster as an OpenURL ContextObject (Z39.88), in key/encoded-value form."""

import re
from collections.abc import Iterator
from dataclasses import replace
from urllib.parse import quote, urlencode

from broker.search.merging import Cluster
from formats.records import Details, Metadata, Name, NameKind, identifiers
from formats.writers.names import person

_Pairs = Iterator[tuple[str, str]]

_FORMAT = "info:ofi/fmt:kev:mtx:"
_GENRES = {
    "book": "book",
    "chapter": "bookitem",
    "conference paper": "proceeding",
    "report": "report",
    "article": "article",
    "journal": "journal",
}
_PAGE_RANGE = re.compile(r"(\w+) ?[-–] ?(\w+)")


def context_object(cluster: Cluster) -> str:
    metadata, details = replace(cluster.metadata, dc=cluster.dc), cluster.metadata.details
    pairs = [("ctx_ver", "Z39.88-2004"), *_referent(metadata, details, cluster.names)]
    pairs += [("rft_id", f"info:doi/{doi}") for doi in metadata.identifiers(identifiers.DOI)[:1]]
    pairs += [("rft_id", f"info:lccn/{details.lccn}")] if details.lccn else []
    return urlencode([(name, value) for name, value in pairs if value], quote_via=quote)


def _referent(metadata: Metadata, details: Details, names: list[Name]) -> _Pairs:
    kind = metadata.first("type")
    genre = _GENRES.get(kind) if kind else "article" if metadata.host else "book"
    if not genre and kind != "thesis":
        yield "rft_val_fmt", _FORMAT + "dc"
        yield "rft.title", metadata.first("title")
        yield from (("rft.creator" if n.is_creator else "rft.contributor", n.text) for n in names)
        for element in ("publisher", "date", "type", "language"):
            yield from ((f"rft.{element}", value) for value in metadata.dc.get(element, ()))
        return
    yield from _publication(genre, metadata, details) if genre else _thesis(metadata, details)
    yield "rft.date", details.issued or metadata.first("date")
    # These formats have no key for an editor, who must not pass for an author.
    yield from (_author(name) for name in names if name.is_creator)
    yield "rft.isbn", next(iter(metadata.identifiers(identifiers.ISBN)), details.host_isbn)
    yield "rft.issn", next(iter(metadata.issns), details.host_issn)


def _thesis(metadata: Metadata, details: Details) -> _Pairs:
    yield "rft_val_fmt", _FORMAT + "dissertation"
    yield "rft.title", metadata.first("title")
    yield "rft.degree", details.degree
    yield "rft.inst", details.institution


def _publication(genre: str, metadata: Metadata, details: Details) -> _Pairs:
    is_serial = genre in ("article", "journal")
    whole = "rft.jtitle" if is_serial else "rft.btitle"
    yield "rft_val_fmt", _FORMAT + ("journal" if is_serial else "book")
    yield "rft.genre", genre
    if genre in ("article", "bookitem", "proceeding"):
        yield from (("rft.atitle", metadata.first("title")), (whole, metadata.host))
    else:
        yield whole, metadata.first("title")
    yield "rft.pages", metadata.pages
    if pages := _PAGE_RANGE.fullmatch(metadata.pages):
        yield from (("rft.spage", pages[1]), ("rft.epage", pages[2]))
    if is_serial:
        yield from (("rft.volume", metadata.volume), ("rft.issue", metadata.issue))
    else:
        yield "rft.pub", metadata.first("publisher") or details.host_publisher
        yield "rft.place", metadata.place or details.host_place
        yield "rft.edition", metadata.edition
        yield "rft.series", next(iter(details.series), "").partition(" ; ")[0]


def _author(name: Name) -> tuple[str, str]:
    if name.kind is NameKind.BODY:
        return "rft.aucorp", name.text
    parts = person(name.text, name.kind)
    return "rft.au", f"{parts.surname}, {parts.forenames}" if parts else name.text
