"""Narrowing a list: the facets, the histogram of years, and the filters that are in force."""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from broker.frontends.pages.labels import own_field_label
from broker.search.merging import Facet, FacetValue, Limits, MergedList
from broker.settings.keys import BrokerSettings
from querylang.messages import Message

_LABELS: dict[str, Message] = {
    Facet.TYPE: Message("Kind"),
    Facet.CREATOR: Message("Author"),
    Facet.SUBJECT: Message("Subject"),
    Facet.LANGUAGE: Message("Language"),
    Facet.TARGET: Message("Catalogue"),
}
_OBVIOUS_IF_ALONE = (Facet.TYPE, Facet.LANGUAGE, Facet.TARGET)  # nearly every record has one

_MOST_VALUES = 15
_MOST_BARS = 9  # so that each is wide enough for a finger
_BAR_YEARS = (1, 2, 5, 10, 20, 25, 50, 100, 200)


class HistogramBar(NamedTuple):
    """One bar of the histogram of years."""

    first: int
    last: int
    clusters: int
    height: int  # in per cent

    @property
    def years(self) -> str:
        return f"{self.first}-{self.last}" if self.last > self.first else str(self.first)


def facet_labels(settings: BrokerSettings, language: str) -> dict[str, Message | str]:
    """The facets that are shown as lists, in their order."""
    own = [name for name in settings.own_facets if name not in _LABELS]
    return {
        **_LABELS,
        **{name: own_field_label(name, settings.metadata[name], language) for name in own},
    }


def facets(
    merged: MergedList, names: Iterable[str], limits: Limits, most: int
) -> dict[str, list[FacetValue]]:
    """Count the values of the named facets.

    Each is counted without its own limit, so that a reader can add a second value.
    """
    counted = {}
    for facet in names:
        others = {other: values for other, values in limits.items() if other != facet}
        values = merged.facet(facet, others, min(most, _MOST_VALUES))
        if len(values) > 1 or (values and facet not in _OBVIOUS_IF_ALONE):
            counted[facet] = values
    return counted


def histogram(years: Sequence[FacetValue]) -> list[HistogramBar]:
    """A histogram of the years, in bars of round and equal spans.

    The first bar takes in the odd very old book as well.
    """
    counts = Counter({int(year): n for year, n in years if year.isascii() and year.isdigit()})
    if len(counts) < 2:
        return []
    ordered = sorted(counts.elements())
    oldest, early, newest = ordered[0], ordered[len(ordered) // 25], ordered[-1]
    span = next((n for n in _BAR_YEARS if newest // n - early // n < _MOST_BARS), _BAR_YEARS[-1])
    starts = range(early // span * span, newest + 1, span)
    spans = [(min(oldest, at) if at == starts[0] else at, at + span - 1) for at in starts]
    spans[-1] = spans[-1][0], newest
    totals = [sum([n for year, n in counts.items() if a <= year <= b]) for a, b in spans]
    return [
        HistogramBar(first, last, total, math.ceil(100 * total / max(totals)))
        for (first, last), total in zip(spans, totals, strict=True)
    ]
