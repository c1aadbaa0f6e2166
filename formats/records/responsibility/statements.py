"""Titles, names and imprints as catalogues run them together for formats that have no subfields."""

import re
from collections.abc import Sequence
from dataclasses import replace

from formats.records import cleaning
from formats.records.model import Name, NameKind
from formats.records.responsibility.roles import attributed, roles_in
from formats.records.values import Values, merged, take_names

# "Giger, Thomas [Verfasser]" and "Hugo, Victor (1802-1885). Auteur du texte".
_ROLE = re.compile(r" \[([^]\d]+)\]$|(?<=[\d.?]\))\. (\D+)$")
is_provider = re.compile(
    r"\((?:online service|service en ligne|online-dienst)\)"
    r"|^(?:netlibrary|ebrary|proquest|ebsco|springerlink|overdrive|myilibrary|books24x7)\b",
    re.IGNORECASE,
).search
# "Alder, Ann (ed.)" and "Birch, Bob, translator". "Ed" without a full stop is a forename.
_APPENDED_ROLE = re.compile(r" \((?!Ed\))([^()\d]+)\)$|, ([a-z][^,()\d]+)$")
# Other terms, as in "Sting (Musician)", tell namesakes apart and are no role in this work.
_APPENDED_ROLES = frozenset(("edt", "pbd", "trl", "com"))
_LIFE = re.compile(r"(?:, | \()\d{3,4}\??-[\d.?]{0,5} ?\)?$")
_MAY_HAVE_ROLE_OR_LIFE = re.compile(r"[\d\])]|, [a-z]").search
# Terms that are roles, though the table of relators may not have them whole.
_UNLISTED_ROLE = re.compile(
    "hrsg|herausg|mitarb|mitwirk|bearb|übers|ill|verfasser|sonstige|akademisch|gutachter|fotogr"
    "|edit|éditeur|transl|traduct|préfac|author|auteur",
    re.IGNORECASE,
)
_RESPONSIBLE = re.compile(
    r"\[?(?:(?:by|von|par|hrsg|herausgegeben|bearb|verf|vorgelegt|edited|compiled)\b|eds?\.)", re.I
)


def take_apart(values: Values, names: list[Name] | None = None) -> tuple[Values, list[Name]]:
    """Split what a source has run together in its names, titles and publishers.

    Names lose their dates and roles, titles their authors, and publishers their place.

    The result is what `assemble` takes. `names` are those already taken out of the values.
    """
    names = merged(map(name_apart, take_names(values) if names is None else names))
    statement = values.get("responsibility", [""])[0]
    for at, whole in enumerate(values.get("title", ())):
        if " / " not in whole:
            continue
        title = values["title"][at] = without_responsibility(whole, [name.text for name in names])
        if not statement and (statement := cleaning.name(whole[len(title) + len(" / ") :])):
            values["responsibility"] = [statement]
    for at, text in enumerate(values.get("publisher", ())):
        place, _, publisher = text.partition(" : ")
        if publisher := cleaning.imprint(publisher):
            values["publisher"][at] = publisher
            if place := cleaning.imprint(place):
                values.setdefault("place", []).append(place)
    return values, attributed(names, statement)


def without_responsibility(title: str, names: Sequence[str] = ()) -> str:
    """The title without the statement of responsibility that follows a slash.

    Titles have slashes of their own, so what follows must say "by" or have one of the names.
    """
    for slash in re.finditer(" / ", title):
        statement = title[slash.end() :].partition(" / ")[0]
        if _RESPONSIBLE.match(statement) or any(_mentions(statement, name) for name in names):
            return title[: slash.start()]
    return title


def _mentions(statement: str, name: str) -> bool:
    """Whether it has the surname and the first initial, in any order. A subtitle does not count."""
    words = re.findall(r"\w+", statement.partition(" : ")[0].casefold())
    family, _, given = name.casefold().partition(", ")
    surname = set(re.findall(r"\w+", family))
    others = [word for word in words if word not in surname]
    has_initial = not given or any(word[0] == given[0] for word in others)
    return bool(surname) and surname <= set(words) and has_initial


def name_apart(name: Name) -> Name:
    """The name without the years of life and the role that its text ends in."""
    text = name.text
    if not _MAY_HAVE_ROLE_OR_LIFE(text):
        return name
    found = _ROLE.search(text)
    term = (found[1] or found[2]) if found else ""
    if found and ((roles := roles_in(term)) or _UNLISTED_ROLE.match(term)):
        text = text[: found.start()]
        # Such catalogues list everybody as a creator, so only the role tells who is one.
        name = replace(name, is_creator=False, roles=tuple(dict.fromkeys(name.roles + roles)))
    elif appended := _APPENDED_ROLE.search(text):
        roles = roles_in(appended[1] or appended[2])
        if roles and _APPENDED_ROLES.issuperset(roles):
            text = text[: appended.start()]
            name = replace(name, is_creator=False, roles=tuple(dict.fromkeys(name.roles + roles)))
    # A bare "Overdrive" may be a band, so a creator must say that it is a service.
    if text.endswith(")") and not name.roles and is_provider(text[text.rfind("(") :]):
        return replace(name, is_creator=False, roles=("prv",), kind=NameKind.BODY)
    # A body's years tell it from its namesakes, and its name is not inverted.
    if (life := _LIFE.search(text)) and ", " in text[: life.start()]:
        text = text[: life.start()]
    return name if text == name.text else replace(name, text=text)
