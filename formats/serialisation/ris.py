"""The syntax of RIS. rispy knows no line numbers, and drops a record that lacks its end."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from querylang.messages import Message

START = re.compile(r"(?m)^[^\S\n]*TY[^\S\n]+[-–]")
UNFINISHED = Message("The record lacks its last line, “ER  -”.")

_TAGGED = re.compile(r"\s*([A-Z][A-Z0-9])\s+[-–](?:\s+(.*))?")  # word processors lengthen the dash
_LISTS = ("AU", "A1", "A2", "A3", "A4", "ED", "KW", "UR")  # a line without a tag is a further value


@dataclass
class RisEntry:
    """One reference of a RIS file."""

    line: int  # on which it starts
    fields: list[tuple[str, str]] = field(default_factory=list)  # tags and texts
    is_finished: bool = False


def entries(text: str) -> Iterator[RisEntry]:
    entry = None
    for number, line in enumerate(text.split("\n"), 1):
        if tagged := _TAGGED.fullmatch(line.rstrip()):
            tag, content = tagged.groups("")
            if entry and tag in ("TY", "ER"):
                entry.is_finished = tag == "ER"
                yield entry
                entry = None
            if tag != "ER":
                entry = entry or RisEntry(number)
                entry.fields.append((tag, content))
        elif entry and line.strip():
            tag, before = entry.fields[-1]
            if tag not in _LISTS:
                entry.fields[-1] = tag, f"{before} {line.strip()}".lstrip()
            else:
                entry.fields.append((tag, line.strip()))
    if entry:
        yield entry
