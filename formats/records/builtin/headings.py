"""Families whose tables also list their name fields and the headings of their authority records."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from formats.records import cleaning, vocabulary
from formats.records.builtin.tagged import TagFamily, TaggedRecord
from formats.records.mapping import FieldSelector, FieldTable, selector
from formats.records.metadata import Metadata
from formats.records.model import Name, NameKind
from formats.records.options import ReadOptions
from formats.records.responsibility.roles import roles_in
from formats.records.scripts import is_latin
from formats.records.values import Values, assemble, merged


class _NameRule(NamedTuple):
    """One selector of a table's [[names]], with what its section says of the names."""

    selector: FieldSelector
    kind: NameKind
    is_main: bool
    relators: re.Pattern[str]
    implied_roles: tuple[str, ...]


class HeadingFamily(TagFamily):
    """A family whose table has [[names]] and [authorities]."""

    def metadata(self, record: TaggedRecord, options: ReadOptions) -> Metadata:
        kinds = self.authority_kinds(record)
        if not kinds:
            return super().metadata(record, options)
        # An authority record has its numbers and links in the usual tags, but nothing else.
        found = options.table(self.name, self.compile).apply(record.tags, record.data)
        kept = ("record_id", "control_number", "lccn", "url", *options.mapped_entries(self.name))
        values = self._heading(record, kinds) | {
            name: found[name] for name in kept if name in found
        }
        metadata = assemble(values)
        metadata.warnings = record.warnings
        return metadata

    def authority_kinds(self, record: TaggedRecord) -> Sequence[str]:
        """What the heading may name, as keys of [authorities]. None for a bibliographic record."""
        return ()

    def script_link(self, tag: str, data: str) -> Hashable:
        """A key that is equal for the fields that have one name in several scripts.

        It is false if there is no link.
        """
        return None

    def names(self, record: TaggedRecord) -> list[Name]:
        rules = _name_rules(self.name)
        found = [
            (name, tag, data)
            for tag, data in zip(record.tags, record.data, strict=True)
            if tag in rules and (name := _name(rules[tag], data))
        ]
        names = [name for name, _, _ in found]
        if len(names) < 2:
            return names
        if not all(is_latin(name.text) for name in names):
            names = _one_for_each_link(names, [self.script_link(*field) for _, *field in found])
        return merged(names)

    def _heading(self, record: TaggedRecord, kinds: Sequence[str]) -> Values:
        for kind in kinds:
            values = _authority_table(self.name, kind).apply(record.tags, record.data)
            if "title" in values:
                values["title"].sort(key=is_latin, reverse=True)
                return values | {"authority": [kind]}
        return {}


@cache
def _name_rules(family: str) -> dict[str, list[_NameRule]]:
    rules: dict[str, list[_NameRule]] = {}
    for section in vocabulary.table(family)["names"]:
        kind, is_main = NameKind(section["kind"]), section.get("is_main", False)
        relators = re.compile(f"\x1f[{section['relators']}]([^\x1f]+)")
        for compiled in map(selector, section["fields"]):
            rule = _NameRule(compiled, kind, is_main, relators, tuple(section.get("roles", ())))
            for tag in compiled.tags:
                rules.setdefault(tag, []).append(rule)
    return rules


@cache
def _authority_table(family: str, kind: str) -> FieldTable:
    table = vocabulary.table(family)
    entries = table.get("every_authority", {}) | table["authorities"][kind]
    return FieldTable(entries, r"[0-9A-Z@]+")


def _name(rules: list[_NameRule], data: str) -> Name | None:
    """By the first rule that yields one."""
    for (_, applies, extract), kind, is_main, relators, implied_roles in rules:
        if (applies is None or applies(data)) and (text := cleaning.name(extract(data)[0])):
            roles = implied_roles
            if terms := relators.findall(data):
                roles = tuple(dict.fromkeys(role for term in terms for role in roles_in(term)))
            return Name(text, is_main, roles or implied_roles, kind)
    return None


def _one_for_each_link(names: list[Name], links: list[Hashable]) -> list[Name]:
    """A name in its original script becomes part of the romanised one that it is linked to."""
    romanised = {link: at for at, link in enumerate(links) if link and is_latin(names[at].text)}
    joined = dict(enumerate(names))
    for at, (original, link) in enumerate(zip(names, links, strict=True)):
        if link in romanised and not is_latin(original.text):
            name = joined[romanised[link]]
            joined[romanised[link]] = replace(
                name,
                is_creator=name.is_creator or original.is_creator,
                roles=name.roles or original.roles,
                original_script=name.original_script or original.text,
            )
            del joined[at]
    return list(joined.values())
