"""Which records are one edition.

Records that could match, by an identifier or by title and year, share a block, and only records of
one block are compared. Blocks are connected components, so they do not depend on the order of
arrival. A block that has changed is divided anew in a fixed order, so the clusters do not either.

In a cluster no two records contradict each other, and two differ only if they share an identifier.
That is checked for every pair, so no chain of matches can join what should stay apart.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from broker.search.merging.clusters import Cluster, Location
from broker.search.merging.normalisation import Title
from broker.search.merging.traits import Traits, contradict, differ, resemble, serial_numbers
from formats.records import Metadata, Record
from formats.records.identifiers import DOI, ISBN

# These keep the time linear when thousands of records have one title or one ISBN.
_MAX_CANDIDATES = 24  # groups that a record is compared with, for each of its keys
_MAX_DESCRIPTIONS = 48  # different ones in a cluster

_COMPARED = (
    *("title", "creator", "contributor", "date", "publisher"),
    *("format", "type", "language", "identifier", "relation"),
)


class _Variant:
    """Records that agree to the letter in all that is compared, and so are compared only once."""

    def __init__(self, signature: str, metadata: Metadata) -> None:
        self.signature = signature
        self.metadata = metadata
        self.locations: list[Location] = []
        self.title = Title.of(metadata.first("title"))
        year = metadata.first("date")
        whole, main = self.title
        self.headings = [f"{year} {whole}"] if whole else []
        if main != whole:
            self.headings.append(f"{year} {main}")
        self.control_numbers: set[str] = set()

    @cached_property
    def traits(self) -> Traits:
        return Traits.of(self.metadata, self.title)

    @property
    def identifiers(self) -> set[str]:
        return self.control_numbers | self.traits.isbns | self.traits.dois


@dataclass(eq=False, slots=True)
class _Block:
    variants: list[_Variant]
    editions: list[list[_Variant]] = field(default_factory=list)  # empty until it is divided
    clusters: list[Cluster] = field(default_factory=list)


class Matcher:
    """The deduplicator, which groups records into clusters.

    It takes records one by one, and puts off all other work until the clusters are wanted.
    """

    def __init__(self) -> None:
        self._variants: dict[str, _Variant] = {}
        self._variant_of: dict[Record, _Variant] = {}  # one record may be at several locations
        self._first_with: dict[str, _Variant] = {}
        # Not in the variants: that cycle would keep all records until the garbage collector runs.
        self._block_of: dict[_Variant, _Block] = {}
        self._up_to_date: dict[_Block, None] = {}
        self._changed: dict[_Block, None] = {}

    def add(self, location: Location) -> None:
        variant = self._variant_of.get(location.record)
        if variant is None:
            variant = self._variant_of[location.record] = self._variant(location.record)
        variant.locations.append(location)
        block = self._block_of[variant]
        self._up_to_date.pop(block, None)
        self._changed[block] = None

    def _variant(self, record: Record) -> _Variant:
        metadata = record.metadata
        signature = _signature(metadata) if metadata.dc else repr(record.native)
        variant = self._variants.get(signature)
        if variant is None:
            variant = self._variants[signature] = _Variant(signature, metadata)
            self._block_of[variant] = _Block([variant])
            self._connect(variant, variant.headings + _standard_numbers(metadata))
        if not variant.control_numbers.issuperset(metadata.control_numbers):
            variant.control_numbers.update(metadata.control_numbers)
            self._connect(variant, metadata.control_numbers)
        return variant

    def update_clusters(self) -> Iterator[Cluster]:
        """Make the clusters that have changed. Records may be added between the steps."""
        while self._changed:
            block, _ = self._changed.popitem()
            block.editions = block.editions or _divide(block.variants)
            block.clusters = list(map(_cluster, block.editions))
            self._up_to_date[block] = None
            yield from block.clusters

    def clusters(self) -> list[Cluster]:
        """All clusters, brought up to date, in no particular order."""
        for _ in self.update_clusters():
            pass
        return [cluster for block in self._up_to_date for cluster in block.clusters]

    def _connect(self, variant: _Variant, keys: Iterable[str]) -> None:
        block_of = self._block_of
        for key in keys:
            kept, absorbed = block_of[self._first_with.setdefault(key, variant)], block_of[variant]
            if kept is not absorbed:
                if len(kept.variants) < len(absorbed.variants):
                    kept, absorbed = absorbed, kept
                kept.variants += absorbed.variants
                for moved in absorbed.variants:
                    block_of[moved] = kept
                self._up_to_date.pop(absorbed, None)
                self._changed.pop(absorbed, None)
        block_of[variant].editions = []


def _standard_numbers(metadata: Metadata) -> list[str]:
    """Of an ISBN, the digits that both its forms have. Checking it can wait for a neighbour."""
    numbers = []
    for identifier in metadata.dc.get("identifier", ()):
        if identifier.startswith(ISBN):
            numbers.append(identifier[-10:-1])
        elif identifier.startswith(DOI):
            numbers.append(identifier.lower())
    return numbers


def _signature(metadata: Metadata) -> str:
    dc = metadata.dc
    texts = ["\x1f".join(dc[element]) if element in dc else "" for element in _COMPARED]
    texts += (metadata.edition, metadata.carrier, metadata.host, metadata.place)
    texts += (metadata.volume, metadata.issue, metadata.pages, *serial_numbers(metadata))
    known = ("creator" in dc or "contributor" in dc) + ("date" in dc) + ("publisher" in dc)
    if known < 2 or "title" not in dc:  # so little that only a copy of the record is the same
        texts += (metadata.record_id, repr(dc))
    return "\x1e".join(texts)


def _cluster(variants: list[_Variant]) -> Cluster:
    if len(variants) == 1:
        return Cluster(variants[0].locations, variants[0].title)
    return Cluster(location for variant in variants for location in variant.locations)


class _Group:
    """A cluster in the making."""

    def __init__(self, variant: _Variant) -> None:
        self.variants = [variant]
        self.descriptions = {variant.traits: variant.identifiers}

    def admits(self, other: "_Group") -> bool:
        return len(self.descriptions | other.descriptions) <= _MAX_DESCRIPTIONS and not any(
            a != b and (contradict(a, b) or (a_ids.isdisjoint(b_ids) and differ(a, b)))
            for a, a_ids in self.descriptions.items()
            for b, b_ids in other.descriptions.items()
        )

    def resembles(self, other: "_Group") -> bool:
        return any(resemble(a, b) for a in self.descriptions for b in other.descriptions)


def _divide(variants: list[_Variant]) -> list[list[_Variant]]:
    if len(variants) == 1:
        return [variants[:]]
    # The precise records first, so that a vague one meets all the editions that it could be.
    variants = sorted(variants, key=lambda v: (v.traits.precision, v.signature), reverse=True)
    group_of = {variant: _Group(variant) for variant in variants}

    def join(kept: _Group, absorbed: _Group) -> None:
        if len(kept.variants) < len(absorbed.variants):
            kept, absorbed = absorbed, kept
        kept.variants += absorbed.variants
        for traits, identifiers in absorbed.descriptions.items():
            kept.descriptions.setdefault(traits, set()).update(identifiers)
        group_of.update(dict.fromkeys(absorbed.variants, kept))

    # For each key, one variant of each group that has it.
    seen: defaultdict[str, list[_Variant]] = defaultdict(list)

    def candidates(variant: _Variant, keys: Iterable[str]) -> list[_Group]:
        groups = (group_of[other] for key in keys for other in seen[key][-_MAX_CANDIDATES:])
        return [group for group in dict.fromkeys(groups) if group is not group_of[variant]]

    def remember(variant: _Variant, keys: Iterable[str]) -> None:
        for key in keys:
            if all(group_of[v] is not group_of[variant] for v in seen[key][-_MAX_CANDIDATES:]):
                seen[key].append(variant)

    # Equal descriptions need no comparing. They go first, so that they are never parted.
    first_with: dict[Traits, _Variant] = {}
    for variant in variants:
        first = first_with.setdefault(variant.traits, variant)
        if first is not variant and variant.headings and resemble(first.traits, variant.traits):
            join(group_of[first], group_of[variant])

    for variant in variants:
        identifiers = sorted(variant.identifiers)
        for group in candidates(variant, identifiers):
            if group.admits(group_of[variant]):
                join(group, group_of[variant])
        remember(variant, identifiers)

    seen.clear()
    for variant in variants:
        own = group_of[variant]
        others = candidates(variant, variant.headings)
        fitting = [group for group in others if group.admits(own) and group.resembles(own)]
        if len(fitting) == 1:
            join(fitting[0], own)
        remember(variant, variant.headings)

    return [group.variants for group in dict.fromkeys(group_of.values())]
