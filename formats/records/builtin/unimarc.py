"""What UNIMARC says in codes and linking fields. The rest is in tables/unimarc.toml."""

import re
from collections.abc import Hashable, Sequence

from formats.records import cleaning, links
from formats.records.builtin import description
from formats.records.builtin.headings import HeadingFamily
from formats.records.builtin.tagged import TaggedRecord, subfield
from formats.records.free_text.enumeration import add_enumeration, year_of_part
from formats.records.metadata import Metadata
from formats.records.model import SUBFIELD, Attachment
from formats.records.options import ReadOptions
from formats.records.values import Values

_AUTHORITY_TYPES = ("x", "y", "z")  # label/06
_LINKING_TAGS = frozenset(("410", "454", "461", "463", "464"))
_EMBEDDED_TITLE = re.compile("\x1f1200[^\x1f]*(?:\x1f[^1a][^\x1f]*)*\x1fa([^\x1f]*)")
_LINK_NUMBER = re.compile("\x1f6[a-z]?([0-9]{2})")
_STATEMENTS = re.compile("\x1f[fg]([^\x1f]+)").findall
# A linking field has either embedded fields, each begun by $1, or subfields of its own.
_AS_OWN_SUBFIELDS = {
    "200": {"h": "h", "i": "i", "v": "v"},
    "210": {"a": "c", "c": "n", "d": "d"},
    "214": {"a": "c", "c": "n", "d": "d"},
    "010": {"a": "y"},
    "011": {"a": "x"},
}
_CITATION_WORDS = {"т": "vol", "том": "vol", "вып": "no", "№": "no", "с": "p"}
_CITATION_WORD = re.compile(r"(?i)\b(?:том|т|вып|с)\b|№")


class Unimarc(HeadingFamily):
    """The meaning of UNIMARC's tags and codes."""

    name = "unimarc"

    def metadata(self, record: TaggedRecord, options: ReadOptions) -> Metadata:
        if record.tags.count("200") > 1:
            record = description.romanised_first(record, ("200", "205", "210", "214", "225"))
        if not _LINKING_TAGS.isdisjoint(record.tags):
            record = record.with_data(list(map(_with_linked_title, record.tags, record.data)))
        return super().metadata(record, options)

    def authority_kinds(self, record: TaggedRecord) -> Sequence[str]:
        is_authority = record.leader[6:7] in _AUTHORITY_TYPES
        return ("person", "body", "place", "title", "subject", "genre") if is_authority else ()

    def script_link(self, tag: str, data: str) -> Hashable:
        if number := _LINK_NUMBER.search(data):
            return number[1]
        # 700 and 710 are repeated only for another script.
        return subfield(data, "3") or (tag if tag in ("700", "710") else "")

    def statement(self, record: TaggedRecord) -> str:
        return " ; ".join(_STATEMENTS(record.first("200")))

    def usual_role(self, record: TaggedRecord) -> str:
        return "aut" if record.leader[6:7] in ("a", "b", "l", " ") else ""

    def complete(self, values: Values, record: TaggedRecord) -> None:
        if "type" not in values and (found := self._type(record)):
            values["type"] = found
        if "carrier" not in values and (
            subfield(record.first("135"), "a")[1:2] == "r"
            or subfield(record.first("183"), "a") == "ceb"
        ):
            values["carrier"] = ["online"]
        description.prefer_gregorian_year(values, _date_statement(record))
        if "461" in record.present and not _is_part(record):
            _complete_volume(values, record)
        elif "host" in values:
            _complete_part(values, record)

    def _type(self, record: TaggedRecord) -> list[str]:
        kind = record.leader[6:8]
        if kind in ("am", "bm", "lm"):
            if "328" in record.present or "m" in subfield(record.first("105"), "a")[4:8]:
                return ["thesis"]
        elif kind in ("aa", "la") and _is_in_book(record):
            return ["chapter"]
        return self.coded("types", kind, kind[0])

    def add_details(self, values: Values, record: TaggedRecord) -> None:
        description.add_original_script_title(values)
        _add_dates(values, record)
        if "461" in record.present and not _is_part(record):
            description.add(values, "set_title", _title(_linked(record, "461")))
        elif "host" in values:
            hosts = _linked(record, "463") + _linked(record, "461")
            for name, code in (("place", "c"), ("publisher", "n"), ("isbn", "y"), ("issn", "x")):
                description.add(values, f"host_{name}", subfield(hosts, code))
            description.add(values, "host_editor", *self._host_editors(record))
        description.add_thesis(values, subfield(record.first("328"), "a"))
        score, sound, video = (subfield(record.first(tag), "a") for tag in ("125", "126", "115"))
        description.add_material(
            values, subfield(record.first("208"), "a"), *values.get("format", ())
        )
        description.add(values, "score_kind", *self.coded("score_kinds", score[:2], score[:1]))
        codes = (f"126={sound[:2]}", f"126={sound[:1]}", f"115/15={video[15:16]}")
        description.add(values, "medium", *self.coded("media", *codes))
        notes = (
            (subfield(data, "u"), f"{subfield(data, 'z')} {subfield(data, '2')}")
            for data in record.every("856")
        )
        description.add_online_access(values, notes)

    def _host_editors(self, record: TaggedRecord) -> list[str]:
        fields = [field for field in record.first("463").split("\x1f1")[1:] if field[:1] == "7"]
        host = TaggedRecord(
            "", [field[:3] for field in fields], [field[3:] for field in fields], []
        )
        return [name.text for name in self.names(host) if {"edt", "pbd"} & {*name.roles}]

    def link(self, data: str) -> Attachment | None:
        # $z describes what the journal's own site offers, "contents and abstracts since 1996".
        return links.attachment(
            subfield(data, "u"), subfield(data, "2"), subfield(data, "q"), False
        )


def _with_linked_title(tag: str, data: str) -> str:
    title = _EMBEDDED_TITLE.search(data) if tag in _LINKING_TAGS else None
    return f"{data[:2]}{SUBFIELD}t{title[1]}{data[2:]}" if title else data


def _linked(record: TaggedRecord, tag: str) -> str:
    """A linking field with subfields of its own, whichever technique the record uses."""
    data = record.first(tag)
    own, *embedded = data.split("\x1f1")
    for field in embedded:
        # Some systems put the volume after whichever embedded field comes last.
        codes = _AS_OWN_SUBFIELDS.get(field[:3], {"v": "v"})
        parts = field.split(SUBFIELD)[1:]
        own += "".join(SUBFIELD + codes[part[0]] + part[1:] for part in parts if part[:1] in codes)
    return own


def _title(linked: str) -> str:
    title = subfield(linked, "t").strip()
    for separator, code in ((". ", "h"), (", ", "i")):
        if title and (part := subfield(linked, code).strip()):
            title = cleaning.joined(title, separator, part)
    return title


def _is_part(record: TaggedRecord) -> bool:
    level = record.leader[7:8].strip()
    if level == "a" or "463" in record.present:
        return True
    return not level and not description.says_nothing(subfield(record.first("200"), "a"))


def _is_in_book(record: TaggedRecord) -> bool:
    piece, whole = _linked(record, "463"), _linked(record, "461")
    if subfield(piece + whole, "x"):
        return False
    return bool(subfield(piece + whole, "y") or (not whole and subfield(piece, "n")))


def _complete_volume(values: Values, record: TaggedRecord) -> None:
    """The 461 of a whole publication is its set, and no host."""
    linked = _linked(record, "461")
    if values.get("host", [""])[0] == cleaning.heading(subfield(linked, "t")) != "":
        values.setdefault("source", values.pop("host")[:1])
    number = subfield(linked, "v")
    add_enumeration(values, _citation(number))
    description.add(values, "volume", number)
    if (title := _title(linked)) and record.leader[7:8] != "s":
        is_insignificant = record.first("200").startswith("0")
        description.put_set_first(values, title, number, always=is_insignificant)


def _complete_part(values: Values, record: TaggedRecord) -> None:
    """The set has the volume, and the piece the issue and pages, often in its title."""
    piece, whole = _linked(record, "463"), _linked(record, "461")
    title = cleaning.heading(subfield(piece, "t"))
    is_in_book = values.get("type") == ["chapter"] and title in values["host"]
    if is_in_book and not description.says_nothing(title):
        values["host"] = [title]
    cited = [subfield(piece, "v"), title if whole else "", subfield(piece, "h")]
    cited += [subfield(whole, "v"), subfield(record.first("215"), "a")]
    add_enumeration(values, _citation(" ; ".join(cited)))
    if "date" not in values:
        numbering = _citation(" ; ".join(cited[:-1]))
        description.add(values, "date", year_of_part(numbering, subfield(piece, "d")))


def _citation(text: str) -> str:
    """With RUSMARC's words for volume, number and page in English."""
    return _CITATION_WORD.sub(lambda word: _CITATION_WORDS[word[0].lower()], text)


def _date_statement(record: TaggedRecord) -> str:
    return subfield(record.first("210") or record.first("214"), "d")


def _add_dates(values: Values, record: TaggedRecord) -> None:
    coded = subfield(record.first("100"), "a")
    kind, second = coded[8:9], coded[13:17]
    if kind == "e":  # a reproduction
        description.add(values, "original_date", second)
    elif kind == "j" and "date" in values:  # the second date is a month and a day
        description.add(values, "issued", f"{values['date'][0]}-{second[:2]}-{second[2:]}")
    description.add_other_calendar_date(values, _date_statement(record))
