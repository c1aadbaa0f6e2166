"""The values of the configured profile fields."""

import contextlib
import re
import unicodedata
from collections.abc import Mapping
from datetime import date, datetime

from broker.accounts.faults import InvalidValue
from broker.settings.accounts import ProfileField
from broker.settings.labels import label_in
from querylang.messages import Message
from querylang.words import fold

Fields = Mapping[str, ProfileField]

_MAX_VALUE = 500
_ATOM = r'[^\s@<>()\[\],;:"\\]+'
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00(\.0+)?)?Z?$")  # which spreadsheets add to a day


def label_of(name: str, field: ProfileField, language: str) -> str:
    return label_in(field.label, language) or name


def read_date(text: str, name: str) -> date:
    """Read a date in any form that can mean only one day. Raises InvalidValue."""
    day = _MIDNIGHT.sub("", text.strip())
    with contextlib.suppress(ValueError):
        if parts := re.fullmatch(r"(\d{4})([-/.])(\d\d?)\2(\d\d?)", day):
            return date(int(parts[1]), int(parts[3]), int(parts[4]))
        if parts := re.fullmatch(r"(\d\d?)\. ?(\d\d?)\. ?(\d{4})", day):
            return date(int(parts[3]), int(parts[2]), int(parts[1]))
        return datetime.strptime(day.replace("-", " "), "%d %b %Y").date()
    message = Message(
        "“{text}” in {name} is not a date such as 2030-12-31 or 31.12.2030.",
        text=text[:100],
        name=name,
    )
    raise InvalidValue(name, message)


def checked_value(name: str, field: ProfileField, text: str) -> str:
    value = unicodedata.normalize("NFC", " ".join(text.split()))
    if len(value) > _MAX_VALUE or any(unicodedata.category(c) in ("Cc", "Cs") for c in value):
        message = Message(
            "{name} has at most {limit} characters, and no control character.",
            name=name,
            limit=_MAX_VALUE,
        )
        raise InvalidValue(name, message)
    if value and field.type == "email" and not re.fullmatch(rf"{_ATOM}@{_ATOM}", value):
        raise InvalidValue(name, Message("“{text}” is not an e-mail address.", text=value))
    return read_date(value, name).isoformat() if value and field.type == "date" else value


def changed(
    fields: Fields, profile: Mapping[str, str], changes: Mapping[str, str], *, by_user: bool
) -> dict[str, str]:
    """The profile with the changes applied.

    An empty value clears its field. Raises InvalidValue.
    """
    result = dict(profile)
    for name, text in changes.items():
        if name not in fields:
            message = Message(
                "There is no field “{name}”. There are: {known}", name=name, known=", ".join(fields)
            )
            raise InvalidValue(name, message)
        result[name] = checked_value(name, fields[name], text)
        if by_user and not fields[name].editable and result[name] != profile.get(name, ""):
            raise InvalidValue(name, Message("Only the library can change {name}.", name=name))
        if fields[name].required and not result[name] and (fields[name].editable or not by_user):
            raise InvalidValue(name, Message("{name} is required.", name=name))
    return {name: value for name, value in result.items() if value}


def columns(profile: Mapping[str, str]) -> dict[str, object]:
    folded = {name: f" {fold(value)}" for name, value in profile.items()}
    return {"profile": dict(profile), "folded_profile": folded}
