"""From the raw values that a mapping finds to Metadata, the same way for every format."""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from unicodedata import normalize

from formats.records import cleaning, identifiers, vocabulary
from formats.records.model import ELEMENTS, Metadata

Values = dict[str, list[str]]


def _language(text: str) -> str:
    return _usual_language_codes(text) if len(text) < 200 else _language_codes(text)


def _language_codes(text: str) -> str:
    return " ".join(vocabulary.languages(text))


_usual_language_codes = lru_cache(maxsize=256)(_language_codes)


def _pages(text: str) -> str:
    text = re.sub(r"^(?:pages?|pp?|S|Seiten?)\b\.? ?", "", cleaning.heading(text))
    return re.sub(r" ?(?:-+|–) ?", "-", text)


# What a mapping may fill, and how each value is cleaned. An empty result is dropped.
CLEANERS: dict[str, Callable[[str], str]] = {
    "title": str.strip,  # finished in `assemble`, which needs its non-sort marks
    "creator": cleaning.name,
    "subject": cleaning.name,
    "description": cleaning.plain,
    "publisher": cleaning.imprint,
    "contributor": cleaning.name,
    "date": vocabulary.year,
    "type": vocabulary.resource_type,
    "format": cleaning.extent,
    "identifier": lambda text: identifiers.typed(cleaning.plain(text)),
    "source": cleaning.heading,
    "language": _language,
    "relation": cleaning.heading,
    "coverage": cleaning.name,
    "rights": cleaning.plain,
    "isbn": identifiers.isbn,
    "issn": identifiers.issn,
    "doi": identifiers.doi,
    "url": identifiers.url,
    "subtitle": str.strip,  # these two join the first title, for formats that keep them apart
    "part": str.strip,
    "edition": cleaning.heading,
    "place": cleaning.imprint,
    "host": cleaning.heading,
    "volume": cleaning.heading,
    "issue": cleaning.heading,
    "pages": _pages,
    "carrier": vocabulary.carrier,
    "record_id": cleaning.plain,
    "control_number": identifiers.control_number,
}
VALUE_NAMES = frozenset(CLEANERS)
_SINGLE = {"edition", "place", "host", "volume", "issue", "pages", "carrier", "record_id"}


def cleaned(raw: Mapping[str, Iterable[str]]) -> Values:
    """Raises ValueError for a name that is not in VALUE_NAMES."""
    values = {}
    for name, texts in raw.items():
        clean = CLEANERS.get(name)
        if clean is None:
            raise ValueError(f"{name!r} is not one of {', '.join(CLEANERS)}")
        listed = [texts] if isinstance(texts, str) else texts
        if kept := [value for text in listed if (value := clean(normalize("NFC", text)))]:
            values[name] = kept
    return values


def assemble(values: Values) -> Metadata:
    """Takes cleaned values, none of their lists empty, and uses them up."""
    sort_title = ""
    if marked := values.pop("title", None):
        if "subtitle" in values:
            marked[0] = cleaning.joined(marked[0], " : ", values["subtitle"][0])
        for part in values.get("part", ()):  # a serial's sections differ only in their last
            marked[0] = cleaning.joined(marked[0], ". ", part)
        if titles := list(filter(None, map(cleaning.heading, marked))):
            values["title"] = titles
            if not marked[0].startswith(titles[0]):
                sort_title = cleaning.sortable(marked[0])
    if numbers := _identifiers(values):
        values["identifier"] = numbers
    if "language" in values:
        values["language"] = " ".join(values["language"]).split()
    if "date" in values:
        del values["date"][1:]
    if len(types := values.get("type", ())) > 1:
        values["type"] = [next((kind for kind in types if kind != "text"), "text")]
    if "host" in values and "source" not in values:
        values["source"] = values["host"][:1]
    if "contributor" in values and "creator" in values:
        creators = set(values["creator"])
        values["contributor"] = [name for name in values["contributor"] if name not in creators]

    dc = {}
    for element in ELEMENTS:
        if element in values and (found := values.pop(element)):
            dc[element] = found if len(found) == 1 else list(dict.fromkeys(found))
    metadata = Metadata(dc, sort_title)
    for name, found in values.items():
        if name in _SINGLE:
            setattr(metadata, name, found[0])
    if "control_number" in values:
        metadata.control_numbers = list(dict.fromkeys(values["control_number"]))
    return metadata


def _identifiers(values: Values) -> list[str]:
    found: list[str] = []
    for kind in ("isbn", "issn", "doi"):
        if kind in values:
            found += values[kind]
    for kind in ("identifier", "url"):
        if kind in values:
            found += filter(None, map(identifiers.resolved_doi, values[kind]))
            found += values[kind]
    return found
