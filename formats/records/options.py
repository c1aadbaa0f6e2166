"""One target's options for reading records, as the formats need them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from formats import charsets
from formats.records import vocabulary
from formats.records.holdings import HoldingsField
from formats.records.mapping import Entries
from formats.records.metadata import METADATA_FIELDS, Depth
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
    _tables: dict[tuple[str, Depth], Any] = field(default_factory=dict, repr=False, compare=False)

    def table(self, family: str, compiler: Callable[[Entries], Table]) -> Table:
        """A family's mapping table with this target's entries, compiled once for each depth."""
        tables = self._tables if self.mapping else _built_in_tables
        table: Table | None = tables.get((family, self.depth))
        if table is None:
            entries = _built_in_entries(family) | dict(self.mapping.get(family, {}))
            deeper = {name for name, each in METADATA_FIELDS.items() if each.depth > self.depth}
            wanted = {name: entries[name] for name in entries if name not in deeper}
            table = tables[family, self.depth] = compiler(wanted)
        return table


def _built_in_entries(family: str) -> dict[str, Any]:
    table = vocabulary.table(family)
    by_name = {name: [name] for name in METADATA_FIELDS} if table.get("by_name") else {}
    return by_name | dict(table["mapping"])
