"""Joins the names that a mapping has chosen with what the record says about each of them."""

from collections.abc import Iterable
from dataclasses import replace
from unicodedata import normalize

from formats.records import cleaning
from formats.records.mapping import Entries
from formats.records.metadata import Metadata
from formats.records.model import Name
from formats.records.responsibility import statements
from formats.records.values import Values, assemble, merged, take_names


def assemble_described(values: Values, described: Iterable[Name], mapping: Entries) -> Metadata:
    """Make the metadata from values and from names of which more than their text is known.

    `described` has roles, kinds and other scripts. `mapping` has the admin's own entries.
    """
    if "contributor" in mapping:  # which must be able to leave out editors and translators too
        listed = {*values.get("creator", ()), *values.get("contributor", ())}
        for entry in {"editor", "translator"} - mapping.keys():
            values[entry] = [text for text in values.get(entry, ()) if text in listed]
    names = take_names(values)
    if known := {cleaning.name(normalize("NFC", name.text)): name for name in merged(described)}:
        names = [_with(name, known.get(name.text)) for name in names]
    values, settled = statements.take_apart(values, names)
    if "creator" in mapping:  # whom the admin has chosen is a creator in any role
        chosen = {
            apart.text: name.is_creator
            for name, apart in zip(names, map(statements.name_apart, names), strict=True)
            if (apart.is_creator, apart.roles) == (name.is_creator, name.roles)  # no "[Hrsg.]"
        }
        settled = [replace(n, is_creator=chosen.get(n.text, n.is_creator)) for n in settled]
    return assemble(values, settled)


def _with(name: Name, described: Name | None) -> Name:
    if described is None:
        return name
    roles = tuple(dict.fromkeys(name.roles + described.roles))
    original = described.original_script
    return Name(name.text, name.is_creator, roles, described.kind, original, described.reading)
