"""Z39.50's OPAC record: MARC 21 in UTF-8, and one holding for each copy."""

from typing import Any

from formats.markup import xml
from formats.records import Availability, Holding, Record
from formats.records.builtin import ber
from formats.records.holdings import availability
from formats.writers import marc

_MARC21_SYNTAX = "1.2.840.10003.5.10"
_ON_SHELF = (Availability.AVAILABLE, Availability.REFERENCE)
# The record itself can only say whether a copy is there.
_RESTRICTIONS = {Availability.REFERENCE: "library use only", Availability.ON_LOAN: "on loan"}


def in_ber(record: Record) -> bytes:
    bibliographic = {"syntax": _MARC21_SYNTAX, "encoding": ("octets", marc.in_unicode(record))}
    holdings = [("holding", _encoded(_holding(copy))) for copy in record.metadata.holdings]
    return ber.encode("Opac", {"bibliographicRecord": bibliographic, "holdings": holdings})


def in_xml(record: Record) -> str:
    holdings = "".join(_element("holding", _holding(copy)) for copy in record.metadata.holdings)
    bibliographic = f"<bibliographicRecord>\n{marc.in_xml(record)}\n</bibliographicRecord>"
    return f'<opacRecord xmlns="">\n{bibliographic}\n<holdings>{holdings}</holdings>\n</opacRecord>'


def _holding(copy: Holding) -> dict[str, Any]:
    holding: dict[str, Any] = {
        "nucCode": copy.library_code,
        "localLocation": copy.library,
        "shelvingLocation": copy.location,
        "callNumber": copy.shelf_mark,
        "publicNote": copy.status,
        "enumAndChron": copy.extent,
    }
    if copy.availability is not Availability.UNKNOWN:
        speaks_for_itself = availability(copy.status, {}) is copy.availability
        circulation = {
            "availableNow": copy.availability in _ON_SHELF,
            "availabilityDate": copy.due,
            "restrictions": "" if speaks_for_itself else _RESTRICTIONS.get(copy.availability, ""),
            "itemId": copy.item_id,
            "renewable": False,
            "onHold": False,
        }
        holding["circulations"] = [_filled(circulation)]
    return _filled(holding)


def _filled(parts: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in parts.items() if value != ""}


def _encoded(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _encoded(part) for name, part in value.items()}
    if isinstance(value, list):
        return list(map(_encoded, value))
    return value.encode() if isinstance(value, str) else value


def _element(name: str, value: Any) -> str:
    if isinstance(value, bool):
        return f'<{name} value="{int(value)}"/>'
    if isinstance(value, dict):
        content = "".join(_element(*part) for part in value.items())
    elif isinstance(value, list):
        content = "".join(_element(name.removesuffix("s"), part) for part in value)
    else:
        content = xml.escape(value)
    return f"<{name}>{content}</{name}>"
