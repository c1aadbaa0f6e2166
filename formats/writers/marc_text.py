"""MARC as MarcEdit's mnemonic text and as MARC-in-JSON. UNIMARC keeps its own fields in both."""

import json
import re

from formats.charsets import mnemonics
from formats.records import Field, Record
from formats.records.model import SUBFIELD
from formats.writers import marc, unimarc

_LINE_BREAKS = re.compile("[\r\n\x85\u2028\u2029]+")


def mnemonic_text(record: Record) -> str:
    """The record as MarcEdit's mnemonic text (.mrk).

    It has the empty line that ends a record, and the line ends of Windows, where MarcEdit runs.
    """
    leader, *fields = _fields(record)
    lines = [f"=LDR  {leader.content}", *map(_line, fields)]
    return "\r\n".join(lines) + "\r\n\r\n"


def in_json(record: Record) -> str:
    leader, *fields = _fields(record)
    entries = [{field.tag: _json_content(field)} for field in fields]
    return json.dumps({"leader": leader.content, "fields": entries}, ensure_ascii=False)


def _fields(record: Record) -> list[Field]:
    return unimarc.own_fields(record) or marc.conforming_fields(record)


def _line(field: Field) -> str:
    content = mnemonics.escaped(_LINE_BREAKS.sub(" ", field.content))
    if not field.indicators:
        return f"={field.tag}  " + content.replace(" ", "\\")
    return f"={field.tag}  " + field.indicators.replace(" ", "\\") + content.replace(SUBFIELD, "$")


def _json_content(field: Field) -> object:
    if not field.indicators:
        return field.content
    first, second = field.indicators[0], field.indicators[1]
    subfields = [{code: text} for code, text in field.subfields]
    return {"ind1": first, "ind2": second, "subfields": subfields}
