"""Sorting in the broker, by what the records themselves say.

Merging the targets' own sorted sets would not do: each has its own collation and its own idea of a
title, and the broker cannot see the keys that they used.
"""

import re
from collections.abc import Callable, Sequence

from broker.search.core.results import Result, about_record, not_sent
from broker.settings.limits import MAX_RECORDS
from formats.records import Metadata, Record
from querylang import fields
from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message
from querylang.tree import SortKey
from querylang.words import folded_words
from targets.contract import Entry, Window

MAX_SORTED = MAX_RECORDS


def _year(metadata: Metadata) -> str:
    year = re.search("[0-9]{4}", metadata.first("date"))
    return year[0] if year else ""


def _name(metadata: Metadata) -> str:
    return metadata.first("creator") or metadata.first("contributor")


_VALUES: dict[int, Callable[[Metadata], str]] = {
    fields.TITLE: lambda metadata: metadata.sort_title,
    **dict.fromkeys((1, 1002, fields.AUTHOR, 1004), _name),
    **dict.fromkeys((30, fields.YEAR), _year),
    fields.SUBJECT: lambda metadata: metadata.first("subject"),
    fields.PUBLISHER: lambda metadata: metadata.first("publisher"),
    fields.LANGUAGE: lambda metadata: metadata.first("language"),
    fields.ISBN: lambda metadata: next(iter(metadata.isbns), ""),
    fields.ISSN: lambda metadata: next(iter(metadata.issns), ""),
    12: lambda metadata: metadata.record_id,
}


def check_keys(order: Sequence[SortKey]) -> None:
    for key in order:
        if key.field not in _VALUES:
            name = fields.field_name(key.field)
            raise Fault(
                Message("Records cannot be sorted by “{field}”.", field=name),
                Bib1.CANNOT_SORT,
                name,
            )


def too_many_to_sort() -> Fault:
    message = Message(
        "At most {limit} records can be sorted here. Narrow the search.", limit=MAX_SORTED
    )
    return Fault(message, Bib1.TOO_MANY_RECORDS, str(MAX_SORTED))


def sorted_indexes(entries: Sequence[Entry], order: Sequence[SortKey]) -> list[int]:
    """Ties keep their order. A record without a value comes last in either direction."""
    indexes = list(range(len(entries)))
    for key in reversed(order):
        value = _VALUES[key.field]
        words = [folded_words(value(e.metadata)) if isinstance(e, Record) else [] for e in entries]
        indexes.sort(key=words.__getitem__, reverse=key.descending)
        indexes = [i for i in indexes if words[i]] + [i for i in indexes if not words[i]]
    return indexes


def pick(result: Result, positions: Sequence[int], window: Window) -> None:
    """Make a result that spans the source's `positions` hold just those, as `window`."""
    if not (found := result.found):
        return
    fetched = dict(enumerate(found.records, found.window.start))
    stale = {about_record(at, e.message) for at, e in fetched.items() if isinstance(e, Fault)}
    result.warnings = [warning for warning in result.warnings if warning not in stale]
    found.window, found.records = window, [fetched.get(at) or not_sent(at) for at in positions]
    for at, entry in enumerate(found.records, window.start):
        if isinstance(entry, Fault):
            result.warn(about_record(at, entry.message))
