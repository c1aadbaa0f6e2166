"""Filling an index from a file's records."""

import hashlib
from collections.abc import Callable, Iterable

from formats.records import Record
from querylang.messages import Message
from targets.local.writing import IndexWriter


def put_all(
    index: IndexWriter,
    records: Iterable[Record],
    warn: Callable[[int, Message], object] = lambda position, warning: None,
) -> None:
    """Put each record into the index under its own id, replacing its earlier version."""
    for position, record in enumerate(records, 1):
        if not record.metadata.dc:
            index.counts.skipped += 1
            continue
        key = key_of(record)
        # Exports do repeat an id for different titles, and neither must be lost.
        if index.native_put_under(key) not in (None, record.native):
            warn(position, Message("An earlier record has the id {id} too; both are kept.", id=key))
            key = f"{key} {_digest(record)}"
        index.put(key, record)


def key_of(record: Record) -> str:
    """The key of a record in the index: its id, with the agency if it names one.

    A record without an id is known by its bytes.
    """
    metadata = record.metadata
    if record.format == "soif" and (url := record.fields()[0].content):
        return url
    if not metadata.record_id:
        return _digest(record)
    qualified = (n for n in metadata.control_numbers if n.endswith(f"){metadata.record_id}"))
    return next(qualified, metadata.record_id)


def _digest(record: Record) -> str:
    return hashlib.blake2b(record.native, digest_size=12).hexdigest()
