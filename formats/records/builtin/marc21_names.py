"""The names in a MARC 21 record's main and added entries."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

from formats.records import cleaning
from formats.records.builtin.tagged import TaggedRecord, subfield
from formats.records.mapping import selector
from formats.records.model import Name, NameKind
from formats.records.responsibility.roles import roles_in
from formats.records.responsibility.statements import is_provider, name_apart
from formats.records.scripts import is_latin
from formats.records.values import merged

_RELATORS = re.compile("\x1f[4e]([^\x1f]*)").findall
_PERSON = selector("100 $ab ', '$c").extract, _RELATORS, NameKind.PERSON
_BODY = selector("110 $a '. '$b ' ('$gndc").extract, _RELATORS, NameKind.BODY
# A meeting's $e is a subordinate unit, and its relator term is in $j.
_MEETING = (
    selector("111 $aq '. '$e ' ('$gndc").extract,
    re.compile("\x1f[4j]([^\x1f]*)").findall,
    NameKind.BODY,
)
_UNCONTROLLED = selector("720 $a").extract, _RELATORS, NameKind.UNKNOWN
_LAYOUTS = {
    "100": _PERSON,
    "110": _BODY,
    "111": _MEETING,
    "700": _PERSON,
    "710": _BODY,
    "711": _MEETING,
    "720": _UNCONTROLLED,
}
_ONLY_NAME_AND_DATES = re.compile("..\x1fa([^\x1f]*+)(?:\x1f[dq0][^\x1f]*+)*+").fullmatch


def names(record: TaggedRecord) -> list[Name]:
    """The names in a MARC 21 record. An 880 must already have the tag that it is linked to."""
    found: list[Name] = []
    fields: list[tuple[str, str]] = []
    is_linked = False
    for field in compress(
        zip(record.tags, record.data, strict=True), map(_LAYOUTS.get, record.tags)
    ):
        if name := _name(*field):
            found.append(name)
            fields.append(field)
            is_linked = is_linked or "\x1f6" in field[1]
    if len(found) < 2:
        return found
    if is_linked:
        return merged(_in_both_scripts(found, fields))
    return found if len({name.text for name in found}) == len(found) else merged(found)


def _name(tag: str, data: str) -> Name | None:
    extract, relators, kind = _LAYOUTS[tag]
    is_main_entry = tag < "700"
    if "\x1ft" in data:
        if not is_main_entry:  # the author of another work, or of one among those contained
            return None
        data = data.partition("\x1ft")[0]
    plain = _ONLY_NAME_AND_DATES(data) if kind is NameKind.PERSON else None
    if not (text := cleaning.name(plain[1] if plain else extract(data)[0])):
        return None
    roles: tuple[str, ...] = ()
    if not plain and (terms := relators(data)):
        roles = tuple(dict.fromkeys([role for term in terms for role in roles_in(term)]))
    if kind is NameKind.BODY:
        if not (roles or is_main_entry) and is_provider(text):
            roles = ("prv",)
    elif tag == "720" and data[0] == "1":
        kind = NameKind.PERSON
    name = Name(text, is_main_entry, roles, kind)
    return name_apart(name) if text[-1] == "]" else name


def _in_both_scripts(found: list[Name], fields: list[tuple[str, str]]) -> Iterator[Name]:
    links = [(tag, *_link(data)) for tag, data in fields]
    joined = {at: found[at] for at, (_, is_880, _) in enumerate(links) if not is_880}
    regular = list(joined)
    for at, (tag, is_880, number) in enumerate(links):
        if not is_880:
            continue
        same_tag = [other for other in regular if links[other][0] == tag]
        partners = [
            other for other in (*same_tag, *regular) if number and links[other][2] == number
        ]
        # A record has one main entry, so that needs no link.
        if partners := partners or (same_tag if tag < "700" else []):
            joined[partners[0]] = _one_name(joined[partners[0]], found[at])
        else:
            joined[at] = found[at]
    yield from joined.values()


def _link(data: str) -> tuple[bool, int]:
    """Whether the field was an 880, and the number that it shares with its partner, or 0."""
    link = re.match(r"\W*(\d{3})-?(\d{0,3})", subfield(data, "6"))
    return (link[1] != "880", int(link[2] or 0)) if link else (False, 0)


def _one_name(regular: Name, alternate: Name) -> Name:
    name = replace(regular, roles=regular.roles or alternate.roles)
    if is_latin(regular.text) == is_latin(alternate.text):
        return name
    if is_latin(alternate.text):  # some catalogues put the romanised form in the 880
        return replace(name, text=alternate.text, original_script=regular.text)
    return replace(name, original_script=regular.original_script or alternate.text.rstrip("．。"))
