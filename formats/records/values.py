"""From the raw values that a mapping finds to Metadata, the same way for every format."""

from collections.abc import Iterable, Mapping
from unicodedata import normalize

from formats.records import cleaning, identifiers
from formats.records.metadata import ELEMENTS, METADATA_FIELDS, Metadata

Values = dict[str, list[str]]


def cleaned(raw: Mapping[str, Iterable[str]]) -> Values:
    """Raises ValueError for a name that is not in VALUE_NAMES."""
    values = {}
    for name, texts in raw.items():
        if name not in METADATA_FIELDS:
            raise ValueError(f"{name!r} is not one of {', '.join(METADATA_FIELDS)}")
        clean = METADATA_FIELDS[name].clean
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
        if (declared := METADATA_FIELDS[name]).attribute:
            value = list(dict.fromkeys(found)) if declared.repeats else found[0]
            setattr(metadata, declared.attribute, value)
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
