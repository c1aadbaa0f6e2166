"""Making a Holding of separate values, from a row of a web page or of an SQL table."""

from collections.abc import Mapping

from formats.records import Availability, Holding
from formats.records.holdings import availability

PARTS = (
    *("library", "library_code", "location", "shelf_mark"),
    *("status", "extent", "due", "item_id"),
)


def holding(parts: Mapping[str, str], statuses: Mapping[str, Availability]) -> Holding | None:
    """Make a holding from its named parts, or None if all are empty.

    The keys of `statuses` are in lower case.
    """
    state = availability(parts.get("status", ""), statuses)
    if state is Availability.UNKNOWN and parts.get("due"):
        state = Availability.ON_LOAN
    return Holding(availability=state, **parts) if any(parts.values()) else None
