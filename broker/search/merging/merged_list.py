"""The merged list: clusters in the order and within the limits that a reader asks for. No I/O."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from enum import StrEnum, auto
from functools import cache, partial
from itertools import islice
from typing import NamedTuple

from broker.search.core import sorting
from broker.search.merging.clusters import Cluster, Location
from broker.search.merging.facets import FacetIndex, FacetValue, Limits
from broker.search.merging.matching import Matcher
from broker.search.merging.ranking import Relevance
from broker.search.merging.traits import share_a_name
from formats.records import sort_keys
from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message
from querylang.tree import Query


class SortBy(StrEnum):
    """The keys by which a merged list can be sorted."""

    RELEVANCE = auto()
    YEAR = auto()
    TITLE = auto()
    CREATOR = auto()
    POSITION = auto()  # the targets' own order, interleaved


class SortCriterion(NamedTuple):
    """A sort key of a merged list, with its direction."""

    by: SortBy
    descending: bool

    @classmethod
    def parse(cls, text: str) -> "SortCriterion":
        """Parse a criterion such as "title" or "year:asc".

        The best and the newest come first unless it says otherwise.
        """
        name, _, direction = text.strip().lower().partition(":")
        if name not in tuple(SortBy) or direction not in ("", "asc", "desc"):
            message = Message(
                "The list cannot be sorted by “{text}”. Expected one of {names}, "
                "with :asc or :desc if you wish.",
                text=text[:100],
                names=", ".join(SortBy),
            )
            raise Fault(message, Bib1.CANNOT_SORT, "sort")
        default = "desc" if name in (SortBy.RELEVANCE, SortBy.YEAR) else "asc"
        return cls(SortBy(name), (direction or default) == "desc")


BY_RELEVANCE = SortCriterion(SortBy.RELEVANCE, descending=True)
_RECORD_KEYS: dict[SortBy, sort_keys.KeyFunction] = {
    SortBy.YEAR: sort_keys.year,
    SortBy.TITLE: sort_keys.title,
    SortBy.CREATOR: sort_keys.creator,
}


class MergedList:
    """The records of one search, merged into clusters that can be sorted, filtered and counted."""

    def __init__(self, query: Query) -> None:
        self._matcher = Matcher()
        self._relevance = Relevance(query)
        self._facet_index = cache(FacetIndex)
        # Each of these is made when it is needed, and forgotten when a record arrives.
        self._scores: dict[Cluster, float] | None = None
        self._by_title: dict[str, list[Cluster]] | None = None

    def add(self, location: Location) -> None:
        self._matcher.add(location)
        self._scores = self._by_title = None

    def prepare(self, facets: Iterable[str] = ()) -> Iterator[object]:
        """Do ahead, in small steps, the work that the other methods would do all at once."""
        yield from self._relevance.find_isbns()
        yield from self._matcher.update_clusters()
        for work in (
            self._relevance.counts,
            *(self._facet_index(facet).values for facet in facets),
        ):
            yield from map(work, self._matcher.clusters())

    def clusters(self, limits: Limits | None = None) -> list[Cluster]:
        """The clusters within the limits, in no particular order."""
        clusters = self._matcher.clusters()
        for facet, wanted in (limits or {}).items():
            clusters = self._facet_index(facet).narrow(clusters, wanted)
        return clusters

    def ordered(
        self, order: Sequence[SortCriterion] = (), limits: Limits | None = None
    ) -> list[Cluster]:
        """The clusters within the limits, by relevance unless an order is given.

        Ties keep the targets' order, interleaved.

        Each batch is ordered by itself, so that fetching more moves nothing on the pages before.
        """
        clusters = self.clusters(limits)
        clusters.sort(key=lambda c: (c.position, c.lead.path, c.lead.position))
        keys = [
            (self._key(by), descending) for by, descending in dict.fromkeys(order or [BY_RELEVANCE])
        ]
        return sorting.ordered(clusters, [(lambda cluster: cluster.lead.batch, False), *keys])

    def score(self, cluster: Cluster) -> float:
        """The cluster's relevance to the query.

        It is 2 or more if the query is the title or the ISBN, 1 or more if it is the main title,
        and else below 1.
        """
        return self._scored()[cluster]

    def facet(
        self, facet: str, limits: Limits | None = None, most: int | None = None
    ) -> list[FacetValue]:
        return self._facet_index(facet).count(self.clusters(limits), most)

    def related(self, cluster: Cluster, most: int = 20) -> list[Cluster]:
        """Other editions, volumes and formats of the work, the newest first."""
        if self._by_title is None:
            self._by_title = defaultdict(list)
            for other in self.ordered([SortCriterion(SortBy.YEAR, descending=True)]):
                self._by_title[other.title.main].append(other)
        same_title = self._by_title[cluster.title.main] if cluster.title.main else []
        others = (c for c in same_title if c is not cluster and _same_work(cluster, c))
        return list(islice(others, most))

    def _key(self, by: SortBy) -> Callable[[Cluster], str | float]:
        if by is SortBy.RELEVANCE:
            return self._scored().__getitem__
        if by is SortBy.POSITION:
            return lambda cluster: cluster.position
        return partial(_first_value, _RECORD_KEYS[by])

    def _scored(self) -> dict[Cluster, float]:
        if self._scores is None:
            self._scores = self._relevance.scores(self.clusters())
        return self._scores


def _same_work(a: Cluster, b: Cluster) -> bool:
    if a.normalised_names or b.normalised_names:
        return share_a_name(a.normalised_names, b.normalised_names)
    return a.metadata.first("publisher") == b.metadata.first("publisher")


def _first_value(key: sort_keys.KeyFunction, cluster: Cluster) -> str:
    """The lead's value or, as in what is shown, another record's. A later batch moves nothing."""
    others = (key(each.record) for each in cluster.locations if each.batch == cluster.lead.batch)
    return key(cluster.record) or next(filter(None, others), "")
