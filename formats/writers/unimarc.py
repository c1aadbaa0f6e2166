"""A UNIMARC record's own fields in Unicode, whichever carrier it came in."""

import re

from formats.records import Field, Record
from formats.records.framing import iso2709
from formats.records.model import LEADER
from formats.writers import marc

# 100 $a/26-33 names the character sets, and 50 is Unicode.
_CHARSETS = re.compile("(\x1fa[^\x1f]{26})[^\x1f]{8}")


def own_fields(record: Record) -> list[Field]:
    """The fields of a UNIMARC record in Unicode, the leader first.

    There are none for a record of another family, or an unreadable one.
    """
    own = record.fields() if record.family == "unimarc" else []
    if not (fields := [_in_unicode(field) for field in marc.conforming(own[1:])]):
        return []
    text = re.sub("[^0-9A-Za-z]", " ", own[0].content).ljust(iso2709.LEADER_LENGTH)
    length, base = (part if part.isdigit() else "00000" for part in (text[:5], text[12:17]))
    return [Field(LEADER, "", f"{length}{text[5:10]}22{base}{text[17:20]}450 "), *fields]


def in_iso2709(record: Record) -> bytes:
    """A record that has `own_fields`, as ISO 2709. Raises RecordTooLong."""
    leader, *fields = own_fields(record)
    encoded = [(field.tag, (field.indicators + field.content).encode()) for field in fields]
    return iso2709.put_together(leader.content, encoded)


def _in_unicode(field: Field) -> Field:
    if field.tag != "100":
        return field
    return field._replace(content=_CHARSETS.sub(r"\g<1>50      ", field.content))
