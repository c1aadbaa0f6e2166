"""Several targets as one catalogue, for protocols that know one result set and one index."""

from broker.search.interleaving.failures import AllFailed
from broker.search.interleaving.scans import MergedScan, merged_terms, scan
from broker.search.interleaving.sets import InterleavedHit, InterleavedSet, PageWindow, search

__all__ = [
    "AllFailed",
    "InterleavedHit",
    "InterleavedSet",
    "MergedScan",
    "PageWindow",
    "merged_terms",
    "scan",
    "search",
]
