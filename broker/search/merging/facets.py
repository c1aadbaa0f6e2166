"""Counts of what the clusters have in common, and narrowing the list to one of those values."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from enum import StrEnum, auto
from typing import NamedTuple
from weakref import WeakKeyDictionary

from broker.search.merging.clusters import Cluster
from broker.search.merging.normalisation import words
from broker.settings import paths
from broker.settings.keys import BrokerSettings


class Facet(StrEnum):
    """The built-in facets. Any other name of a facet is that of a field of the admin's own."""

    CREATOR = auto()
    SUBJECT = auto()
    YEAR = auto()
    LANGUAGE = auto()
    TYPE = auto()
    TARGET = auto()


# A cluster must have one of the values of each facet.
Limits = Mapping[str, Collection[str]]


def facet_names(settings: BrokerSettings) -> list[str]:
    """The built-in facets, and then the admin's."""
    return list(dict.fromkeys([*map(str, Facet), *settings.own_facets]))


class FacetValue(NamedTuple):
    """A value of a facet, and the number of clusters that have it."""

    value: str
    clusters: int


def main_heading(subject: str) -> str:
    """A subject without its subdivisions, with which hardly two subjects would be alike."""
    return subject.partition(" -- ")[0]


def _element(name: str) -> Callable[[Cluster], Iterable[str]]:
    def values(cluster: Cluster) -> Iterable[str]:
        if name in cluster.metadata.dc or len(cluster.locations) == 1:
            return cluster.metadata.dc.get(name, ())
        others = (location.record.metadata.dc for location in cluster.locations)
        return next((dc[name] for dc in others if name in dc), ())

    return values


def _subjects(cluster: Cluster) -> Iterable[str]:
    subjects: list[str] = []
    for location in cluster.locations:
        subjects += location.record.metadata.dc.get("subject", ())
    return map(main_heading, dict.fromkeys(subjects) if len(cluster.locations) > 1 else subjects)


def _name_key(name: str) -> str:
    return " ".join(sorted(words(name))) or name


def _own_field(name: str) -> Callable[[Cluster], Iterable[str]]:
    return lambda cluster: cluster.values(name)


def _own_key(value: str) -> str:
    """One catalogue ends a field with a full stop, and the next does not."""
    return value.casefold().removesuffix(".")


def _original_scripts(cluster: Cluster) -> list[str]:
    """Of the creators. Such a form finds its cluster, though only the romanised one is listed."""
    names = (name for location in cluster.locations for name in location.record.metadata.names)
    return [name.original_script for name in names if name.original_script and name.is_creator]


# Each facet's values, and the normalised form under which their spellings are counted together.
_FACETS: dict[str, tuple[Callable[[Cluster], Iterable[str]], Callable[[str], str]]] = {
    Facet.CREATOR: (_element("creator"), _name_key),
    Facet.SUBJECT: (_subjects, str.casefold),
    Facet.YEAR: (_element("date"), str),
    Facet.LANGUAGE: (_element("language"), str.lower),
    Facet.TYPE: (_element("type"), str.lower),
    Facet.TARGET: (
        lambda cluster: [location.path for location in cluster.locations],
        lambda path: ":".join(paths.segments(path)),
    ),
}


class FacetIndex:
    """One facet of one list. It works out each cluster's values and each value's key once."""

    def __init__(self, facet: str) -> None:
        self._facet = facet
        self._read, self._key_of = _FACETS.get(facet) or (_own_field(facet), _own_key)
        self._aliases: WeakKeyDictionary[Cluster, set[str]] = WeakKeyDictionary()  # as keys
        self._keys: dict[str, str] = {}
        self._asked: tuple[str, ...] = ()
        self._wanted: set[str] = set()

    def values(self, cluster: Cluster) -> list[str]:
        """The cluster's values for this facet, in one spelling each."""
        values: list[str] | None = cluster.memo.get(self)
        if values is None:
            by_key = {}
            for value in self._read(cluster):
                if value not in self._keys:
                    self._keys[value] = self._key_of(value)
                by_key[self._keys[value]] = value
            values = cluster.memo[self] = list(by_key.values())
            if self._facet == Facet.CREATOR and (originals := _original_scripts(cluster)):
                self._aliases[cluster] = set(map(_name_key, originals)).difference(by_key)
        return values

    def narrow(self, clusters: Iterable[Cluster], wanted: Collection[str]) -> list[Cluster]:
        if (asked := tuple(wanted)) != self._asked:  # a page narrows by the same for each facet
            self._asked, self._wanted = asked, {self._key_of(value.strip()) for value in asked}
        keys = self._wanted
        if self._facet == Facet.YEAR:
            keys = _all_years(keys)
        key_of = self._keys.__getitem__
        return [
            c
            for c in clusters
            if not keys.isdisjoint(map(key_of, self.values(c)))
            or (self._aliases and not keys.isdisjoint(self._aliases.get(c, ())))
        ]

    def count(self, clusters: Collection[Cluster], most: int | None) -> list[FacetValue]:
        """Count the clusters for each value of the facet.

        The most frequent values come first, each in its most frequent spelling.
        """
        spellings = Counter([value for cluster in clusters for value in self.values(cluster)])
        totals: dict[str, int] = {}
        display_form: dict[str, str] = {}
        for value in _by_frequency(spellings):
            shown = display_form.setdefault(self._keys[value], value)
            totals[shown] = totals.get(shown, 0) + spellings[value]
        for cluster in (
            clusters if self._aliases else ()
        ):  # so that a count is what its filter finds
            for key in display_form.keys() & self._aliases.get(cluster, ()):
                totals[display_form[key]] += 1
        return [FacetValue(value, totals[value]) for value in _by_frequency(totals)[:most]]


def _by_frequency(counts: Mapping[str, int]) -> list[str]:
    return sorted(sorted(counts), key=counts.__getitem__, reverse=True)


def _all_years(texts: Iterable[str]) -> set[str]:
    """Those of "1990", "1990-1999", "1990-" or "-1999". Overlapping ranges are expanded once."""
    years, spans = set(), []
    for text in texts:
        first, dash, last = (part.strip() for part in text.partition("-"))
        first, last = first or "1000", last or "2100"
        if dash and len(first) == len(last) == 4 and (first + last).isdecimal():
            spans.append((int(first), int(last) + 1))
        else:
            years.add(text)
    reached = 0
    for start, end in sorted(spans):
        years.update(map(str, range(max(start, reached), end)))
        reached = max(reached, end)
    return years
