"""The degree and the institution in a dissertation note."""

import re

from formats.records import cleaning

_PREAMBLE = re.compile(r"^(?:(?:teilw\. )?zugl(?:\.|eich)|vollst\. zugl\.):? *", re.IGNORECASE)
_DEGREE = re.compile(
    r"\b(?:diss|thes[ie]s|th[èe]se|tesis?\b|tese\b|habil|dipl|master|bachelor|magister|doctor|doktor"
    r"|ph\. ?d|proefschrift|mémoire\b|avhandling|disputats|akad\. avh)|arbeit\b",
    re.IGNORECASE,
).search
_YEAR = re.compile(r"[,.]? *\[?\b(?:1[5-9]|20)\d\d\b[^a-zA-Z]*$")
_QUALIFIED = re.compile(r"([^()]*)\(([^()]+)\)[ ,:]*(.*)")
_DASH = re.compile(r" ?(?:--|—) ?| [-–] ")


def degree_and_institution(note: str) -> tuple[str, str]:
    """The degree and the institution that a thesis note names.

    It reads forms such as "Thesis (M.A.)--University of Elm, 1999" and "Bochum, Univ., Diss.,
    2004".
    """
    note = _YEAR.sub("", _PREAMBLE.sub("", cleaning.plain(note)[:500]))
    if len(parts := note.rstrip(" :").split(" : ")) in (2, 3) and _DEGREE(parts[0]):
        # "Thèse de doctorat : Droit : Paris 2 : 1999" has the discipline in the middle.
        return cleaning.name(parts[0]), institution(parts[-1])
    kind, *rest = _DASH.split(note, maxsplit=1)
    qualified = _QUALIFIED.fullmatch(kind)
    if qualified and _DEGREE(qualified[1]) and not kind.startswith("Originally"):
        return cleaning.name(qualified[2]), institution(rest[0] if rest else qualified[3])
    if rest:
        return cleaning.name(kind), institution(rest[0])
    parts = note.split(", ")
    degrees = [part for part in parts if _DEGREE(part) and len(part.split()) < 5]
    if not degrees:
        return "", ""
    return cleaning.name(degrees[0]), institution(", ".join(p for p in parts if p not in degrees))


def institution(text: str) -> str:
    """An institution's name, without a leading place that the name has too.

    German catalogues put the place first.
    """
    place, _, name = text.partition(", ")
    return cleaning.name(name if place in name else text)
