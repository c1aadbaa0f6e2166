"""Recognising the record of an id that was made when the record was read less well.

An id's digest is of values as they were read at the time. A later release may find a creator or a
volume where there was none, take another of the record's dates, or repair its title.
"""

import re
from itertools import product

from broker.search.merging.ids import DigestedValues, RecordId, clues_of
from formats.records import Record

_MOST_NAMES = 6


def former_digests(record: Record, record_id: RecordId) -> set[bytes]:
    """The digests that the record had if another or none of its names and dates counted then."""
    metadata, now = record.metadata, DigestedValues.of(record.metadata)
    details = metadata.details
    names = [text for n in metadata.names[:_MOST_NAMES] for text in (n.text, n.original_script)]
    dates = (details.original_date, details.deposited, details.embargo_end)
    years = {now.date, *(date[:4] for date in dates)}
    if record_id.year not in years and record_id.year in _text_of(record):
        years.add(record_id.year)
    return {
        now._replace(
            creator=creator,
            contributor=contributor,
            date=year,
            publisher=publisher,
            volume=volume,
            pages=pages,
        ).digest()
        for creator, contributor, year, publisher, volume, pages in product(
            {"", *names},
            {""} if now.record_id else {"", *names},
            years | {""},
            {"", now.publisher},
            {"", now.volume},
            {"", now.pages},
        )
    }


def fits_clues(record: Record, record_id: RecordId) -> bool:
    """Whether this could be the id's first record, by what the id says of it in words.

    The record's number alone will not do, since a catalogue may have given it to another. The
    words are sought in all its fields, where they stand however the record is read.
    """
    text, number = _text_of(record), record.metadata.record_id
    words = [*record_id.title.split(), record_id.creator]
    if record_id.number:
        # danMARC2 was once read with the indicators and the subfield code before its number.
        is_same = number and re.sub("^00 a", "", record_id.number) == number
        return bool(is_same) and all(word in text for word in words[:-1] if word.isascii())
    # With the same clues it is read as it was, so the digest has told of a real difference.
    if clues_of([record.metadata])[2:] == record_id[2:] or not any(words):
        return False
    others = record_id.year, record_id.isbn
    return all(w in text for w in words if w.isascii()) and all(
        clue.lower() in text.replace("-", "") for clue in others
    )


def _text_of(record: Record) -> str:
    fields = " ".join(field.content for field in record.fields())
    return f"{fields} {record.metadata.first('title')}".lower()
