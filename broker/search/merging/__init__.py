"""One ranked list from the answers of many targets, each edition in it once."""

from broker.search.merging.clusters import Cluster, Location
from broker.search.merging.data import cluster_data, outcome_data, own_fields_data, search_data
from broker.search.merging.facets import Facet, FacetValue, Limits, facet_names
from broker.search.merging.ids import RecordId, UnknownRecord, cluster_id, location_id
from broker.search.merging.live import LiveSearch, TargetProgress, View
from broker.search.merging.lookup import LookupResult, RecordUnavailable, look_up
from broker.search.merging.merged_list import MergedList, SortBy, SortCriterion

__all__ = [
    "Cluster",
    "Facet",
    "FacetValue",
    "Limits",
    "LiveSearch",
    "Location",
    "LookupResult",
    "MergedList",
    "RecordId",
    "RecordUnavailable",
    "SortBy",
    "SortCriterion",
    "TargetProgress",
    "UnknownRecord",
    "View",
    "cluster_data",
    "cluster_id",
    "facet_names",
    "location_id",
    "look_up",
    "outcome_data",
    "own_fields_data",
    "search_data",
]
