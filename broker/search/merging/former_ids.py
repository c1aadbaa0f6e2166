"""Recognising the record of an id that was made when the record was read less well.

An id's digest is of values as they were read at the time. A later release may find a creator or a
volume where there was none, take another of the record's dates, or repair its title.
"""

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
    words = record_id.title.split()
    if record_id.number:
        # danMARC2 was once read with the indicators and the subfield code before its number.
        number = record_id.number.removeprefix("00 a")
        is_same = bool(number) and number == record.metadata.record_id
        return is_same and _has_words(_text_of(record), words)
    words.append(record_id.creator)
    # With the same clues it is read as it was, so the digest has told of a real difference.
    if clues_of([record.metadata])[2:] == record_id[2:] or not any(words):
        return False
    text = _text_of(record)
    numbers, compact = (record_id.year, record_id.isbn), text.replace("-", "")
    return _has_words(text, words) and all(number.lower() in compact for number in numbers)


def _has_words(text: str, words: list[str]) -> bool:
    """Only ASCII words count, since the others may have been misread."""
    return all(word in text for word in words if word.isascii())


def _text_of(record: Record) -> str:
    fields = " ".join(field.content for field in record.fields())
    return f"{fields} {record.metadata.first('title')}".lower()
