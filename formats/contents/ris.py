"""RIS. Read here, since rispy knows no line numbers and drops a record that lacks its end."""

import re
from collections import defaultdict
from collections.abc import Mapping

from formats.contents.model import ContentsRow
from formats.records import identifiers
from querylang.messages import Message

START = re.compile(r"(?m)^[^\S\n]*TY[^\S\n]+[-–]")

_TAGGED = re.compile(r"\s*([A-Z][A-Z0-9])\s+[-–](?:\s+(.*))?")  # word processors lengthen the dash
# Programs differ in the tag that they use. The first that a record has counts.
_TAGS = {
    "title": ("TI", "T1"),
    "creator": ("AU", "A1"),
    "host": ("JF", "T2", "JO", "JA", "J2", "J1", "BT"),
    "date": ("PY", "Y1", "DA"),
    "volume": ("VL",),
    "issue": ("IS", "CP"),
    "doi": ("DO",),
    "subject": ("KW",),
    "description": ("AB", "N2"),
    "publisher": ("PB",),
    "place": ("CY",),
    "language": ("LA",),
    "url": ("UR",),
}
_LISTS = ("AU", "A1", "KW", "UR")  # in which a line without a tag is a further value


def rows(text: str) -> list[ContentsRow]:
    found: list[ContentsRow] = []
    tags: defaultdict[str, list[str]] = defaultdict(list)
    start, tag = 0, ""
    unfinished = Message("The record lacks its last line, “ER  -”.")
    for number, line in enumerate(text.split("\n"), 1):
        if tagged := _TAGGED.fullmatch(line.rstrip()):
            tag = tagged[1]
            if tag == "TY" and tags:
                found.append(ContentsRow(start, flaw=unfinished))
                tags.clear()
            start = start if tags else number
            if tag != "ER":
                tags[tag].append(tagged[2] or "")
            elif tags:
                found.append(ContentsRow(start, _values(tags)))
                tags.clear()
        elif tags and line.strip():
            if tag in _LISTS:
                tags[tag].append(line.strip())
            else:
                tags[tag][-1] += " " + line.strip()
    return [*found, ContentsRow(start, flaw=unfinished)] if tags else found


def _values(tags: Mapping[str, list[str]]) -> dict[str, list[str]]:
    given = {tag: texts for tag in tags if (texts := list(filter(None, tags[tag])))}
    values = {name: next((given[t] for t in _TAGS[name] if t in given), []) for name in _TAGS}
    first, last = (given.get(tag, [""])[0] for tag in ("SP", "EP"))
    values["pages"] = [f"{first}-{last}" if first and last and "-" not in first else first]
    for numbers in given.get("SN", ()):
        for number in re.split(r"[,;]|\s+(?=[0-9]{4}-?[0-9]{3}[0-9Xx]\b)", numbers):
            values.setdefault("isbn" if identifiers.isbn(number) else "issn", []).append(number)
    return {name: texts for name, texts in values.items() if any(texts)}
