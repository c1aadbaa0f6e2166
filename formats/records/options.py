"""One target's options for reading records, as the formats need them."""

import difflib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from formats import charsets
from formats.records import vocabulary
from formats.records.holdings import HoldingsField
from formats.records.mapping import Entries
from formats.records.metadata import (
    METADATA_FIELDS,
    Depth,
    field_named,
    own_entry,
    with_own_entries,
)
from formats.records.model import Availability

Table = TypeVar("Table")

_built_in_tables: dict[tuple[str, Depth], Any] = {}


@dataclass(frozen=True)
class ReadOptions:
    """What a format must know to turn a record's bytes into metadata."""

    charset: str = charsets.AUTO
    mapping: Mapping[str, Entries] = field(default_factory=dict)  # entries to replace, by family
    holdings: tuple[HoldingsField, ...] | None = None  # in place of the family's standard fields
    statuses: Mapping[str, Availability] = field(default_factory=dict)  # in lower case
    depth: Depth = Depth.METADATA
    own_fields: tuple[str, ...] = ()  # the names that the admin has declared
    _tables: dict[tuple[str, Depth], Any] = field(default_factory=dict, repr=False, compare=False)

    def mapped_entries(self, family: str) -> Entries:
        """The target's entries for a family, under the names that their values get."""
        return with_own_entries(self.mapping.get(family, {}), self.own_fields)

    def table(self, family: str, compiler: Callable[[Entries], Table]) -> Table:
        """A family's mapping table with this target's entries, compiled once for each depth."""
        tables = self._tables if self.mapping or self.own_fields else _built_in_tables
        table: Table | None = tables.get((family, self.depth))
        if table is None:
            _check_names(self.mapping.get(family, {}), [*self.own_fields, *METADATA_FIELDS])
            entries = _built_in_entries(family, self.own_fields)
            entries |= self.mapped_entries(family)
            wanted = {n: entries[n] for n in entries if field_named(n).depth <= self.depth}
            table = tables[family, self.depth] = compiler(wanted)
        return table


def _check_names(entries: Entries, known: list[str]) -> None:
    for name in entries:
        if name not in known:
            nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
            raise ValueError(
                f"a mapping has no entry {name!r}; did you mean {nearest!r}? "
                f"A field of your own needs [metadata.{name}] in broker.toml"
            )


def _built_in_entries(family: str, own_fields: tuple[str, ...]) -> dict[str, Any]:
    table = vocabulary.table(family)
    if not table.get("by_name"):
        return dict(table["mapping"])
    by_name = {name: [name] for name in METADATA_FIELDS}
    by_name |= {own_entry(name): [name] for name in own_fields if name not in METADATA_FIELDS}
    return by_name | dict(table["mapping"])
