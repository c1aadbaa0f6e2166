"""The protocol's XML, with the field names of Pazpar2's shipped service."""

import zlib
from collections.abc import Iterable, Mapping, Sequence
from enum import IntEnum

from aiohttp import web

from broker.frontends.pazpar2.errors import ErrorCode
from broker.search.core.results import TimedOut
from broker.search.merging import (
    Cluster,
    FacetValue,
    Location,
    TargetProgress,
    cluster_id,
    location_id,
)
from broker.search.merging.facets import main_heading
from broker.search.merging.ids import record_digest
from broker.web.replies import STREAMING_HEADERS
from formats.markup.elements import each, group, leaf
from formats.markup.xml import escape
from formats.records import Metadata, Record
from formats.writers import writer
from querylang.diagnostics import Bib1
from querylang.messages import Fault
from targets.faults import BadReply, ConnectionLost, Unreachable

OK = leaf("status", "OK")


class _ZoomError(IntEnum):
    """ZOOM's codes, and so Pazpar2's, for the failures that leave no connection."""

    CONNECT = 10000
    DECODE = 10003
    CONNECTION_LOST = 10004
    TIMEOUT = 10007


_DISCONNECTIONS = {
    Unreachable: _ZoomError.CONNECT,
    BadReply: _ZoomError.DECODE,
    ConnectionLost: _ZoomError.CONNECTION_LOST,
    TimedOut: _ZoomError.TIMEOUT,
}
_QUERY_TYPES = {"z3950": "pqf", "sru": "cql"}
_FULL_ONLY = {
    "contributor": "contributor",
    "subject-long": "subject",
    "physical-extent": "format",
    "series-title": "relation",
    "language": "language",
}


def document(xml: str, status: int = 200) -> web.Response:
    return web.Response(
        body=f'<?xml version="1.0" encoding="UTF-8"?>\n{xml}\n'.encode(),
        status=status,
        headers={"Content-Type": "text/xml; charset=UTF-8", **STREAMING_HEADERS},
    )


def error_xml(code: ErrorCode, text: str) -> str:
    number, message = code.value
    return f'<error code="{number}" msg="{message}">{escape(text)}</error>'


def hit_xml(cluster: Cluster, score: float | None) -> str:
    return group(
        "hit",
        cluster_xml(cluster, full=False),
        leaf("count", len(cluster.locations)),
        "" if score is None else leaf("relevance", round(100_000 * score)),
        leaf("recid", cluster_id(cluster)),
    )


def cluster_xml(cluster: Cluster, *, full: bool) -> str:
    described = _described(cluster.dc, cluster.metadata, full)
    if len(cluster.locations) == 1:  # then the two ids are the same, and one is made already
        return described + _location(cluster.lead, cluster_id(cluster), full)
    return described + "".join([_location(at, location_id(at), full) for at in cluster.locations])


def checksum(location: Location) -> int:
    """The same in every search, so that it still serves when the record is looked up anew."""
    return zlib.crc32(location.path.encode() + record_digest(location.record.metadata))


def raw_reply(record: Record, *, binary: bool) -> web.Response:
    if binary and record.native:
        headers = {"Content-Type": "application/octet-stream", **STREAMING_HEADERS}
        return web.Response(body=record.native, headers=headers)
    # A catalogue's own XML could hold XHTML, which a browser would run as a page of ours.
    form = "marcxml" if record.family in ("marc21", "unimarc", "mab", "pica") else "oai_dc"
    return document(writer(form).record(record).decode())


def _location(location: Location, record_id: str, full: bool) -> str:
    metadata = location.record.metadata
    parts = [
        f'\n<location id="{escape(location.path)}" name="{escape(location.name)}"',
        f' checksum="{checksum(location)}">',
        # VuFind fetches a record by this, in a new session. The catalogue's number would not do.
        f"<md-id>{record_id}</md-id>",
        _described(metadata.dc, metadata, full),
        each("md-electronic-url", metadata.urls),
    ]
    for copy in metadata.holdings:
        library = copy.library or copy.library_code
        place = ", ".join(filter(None, (library, copy.location)))
        # Clients pair these by their order, so that none may be left out.
        parts += (
            leaf("md-locallocation", place or "-"),
            leaf("md-callnumber", copy.shelf_mark or "-"),
        )
        if full:
            summary = (place, copy.shelf_mark, copy.extent, copy.status, copy.due)
            parts.append(leaf("md-available", copy.availability))
            parts.append(leaf("md-holding", "; ".join(filter(None, summary)) or "-"))
    if full and metadata.record_id:
        parts.append(leaf("md-local-id", metadata.record_id))
    return "".join(parts) + "</location>"


def _described(dc: Mapping[str, Sequence[str]], metadata: Metadata, full: bool) -> str:
    title, _, remainder = metadata.first("title").partition(" : ")
    fields: dict[str, Iterable[str]] = {
        "title": [title],
        "title-remainder": [remainder],
        "author": dc.get("creator", ()),
        "date": dc.get("date", ()),
        "medium": dc.get("type", ()),
        "description": dc.get("description", ()),
        # Editions stay apart, so that a list must be able to show how they differ.
        "publication-name": dc.get("publisher", ()),
        "edition": [metadata.edition],
        "carrier": [metadata.carrier],
    }
    if full:
        fields["subject"] = dict.fromkeys(map(main_heading, dc.get("subject", ())))
        fields |= {name: dc.get(element, ()) for name, element in _FULL_ONLY.items()}
        fields |= {
            "isbn": metadata.identifiers("urn:isbn:"),
            "issn": metadata.issns,
            "doi": metadata.dois,
            "publication-place": [metadata.place],
            "journal-title": [metadata.host],
            "volume-number": [metadata.volume],
            "issue-number": [metadata.issue],
            "pages-number": [metadata.pages],
        }
    return "".join(
        [
            f"<md-{name}>{escape(value)}</md-{name}>"
            for name, values in fields.items()
            for value in values
            if value
        ]
    )


def active_xml(targets: Iterable[TargetProgress]) -> str:
    return leaf("activeclients", sum([progress.working for progress in targets]))


def _error(progress: TargetProgress) -> Fault | None:
    """That a target has fewer hits than `startrecs` is none."""
    error, found = progress.result.error, progress.result.found
    is_beyond = (
        error
        and error.diagnostic == Bib1.PRESENT_OUT_OF_RANGE
        and found
        and found.window.start > found.hits
    )
    return None if is_beyond else error


def state(progress: TargetProgress) -> str:
    if progress.working:
        return "Client_Working"
    if not _error(progress):
        return "Client_Idle"
    return "Client_Disconnected" if _diagnostic(progress) >= _ZoomError.CONNECT else "Client_Error"


def _diagnostic(progress: TargetProgress) -> int:
    error = _error(progress)
    codes = (code for kind, code in _DISCONNECTIONS.items() if isinstance(error, kind))
    return next(codes, error.diagnostic if error else 0)


def target_xml(progress: TargetProgress, version: int) -> str:
    result = progress.result
    error, found = _error(progress), result.found
    language = _QUERY_TYPES.get(result.target.settings.protocol if result.target else "", "text")
    return group(
        "target",
        leaf("id", result.path),
        leaf("name", result.name),
        leaf("hits", progress.hits),
        leaf("diagnostic", _diagnostic(progress)),
        leaf("message", str(error.message)) + leaf("addinfo", error.detail) if error else "",
        leaf("records", progress.records),
        leaf("filtered", 0),
        leaf("approximation", progress.hits) if version >= 2 else "",
        leaf("state", state(progress)),
        leaf("query_type", language) + leaf("query_data", found.translated_query) if found else "",
        each("warning", map(str, result.warnings)),
    )


def target_term_xml(progress: TargetProgress, version: int) -> str:
    counts = leaf("approximation", progress.hits) + leaf("records", progress.records)
    return group(
        "term",
        leaf("id", progress.result.path),
        leaf("name", progress.result.name),
        leaf("frequency", progress.hits),
        counts + leaf("filtered", 0) if version >= 2 else "",
        leaf("state", state(progress)),
        leaf("diagnostic", _diagnostic(progress)),
    )


def term_xml(term: FacetValue) -> str:
    return group("term", leaf("name", term.value), leaf("frequency", term.clusters))


def list_xml(name: str, terms: Iterable[str]) -> str:
    return f'\n<list name="{escape(name)}">{"".join(terms)}</list>'
