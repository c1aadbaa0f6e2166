"""Several targets as one catalogue, for protocols that know one result set and one index."""

from broker.interleaving.failures import AllFailed
from broker.interleaving.scans import MergedScan, merged_terms, scan
from broker.interleaving.sets import Hit, InterleavedSet, Page, search

__all__ = [
    "AllFailed",
    "Hit",
    "InterleavedSet",
    "MergedScan",
    "Page",
    "merged_terms",
    "scan",
    "search",
]
