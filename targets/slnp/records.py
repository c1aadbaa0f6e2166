"""The records of SLNP replies as titles, copies and related titles."""

from collections.abc import Iterator, Mapping

from formats.protocols.slnp import SlnpGroup
from formats.records import Availability, Field, Holding, Record
from formats.records.holdings import availability
from targets.slnp.settings import SlnpSettings

_DETAILS = ("library", "library_code", "location", "shelf_mark", "extent", "due", "item_id")


def title(hit: SlnpGroup, settings: SlnpSettings, related: list[Field] | None = None) -> Record:
    """Make the record for a hit.

    Its fields are the hit's categories, or for HIERARCHY the related titles.
    """
    pairs = list(_all_fields(hit))
    by_category: dict[str, list[str]] = {}
    for name, value in pairs:
        category = name.partition(".")[0]  # 0100.002 is the second 0100
        for key in {name, category}:
            by_category.setdefault(key, []).append(value)
    sources = {"record_id": (settings.commands.present.reply["key"],)} | settings.record
    values = {
        name: [value for category in categories for value in by_category.get(category, ())]
        for name, categories in sources.items()
    }
    fields = [Field(name, "", value) for name, value in pairs] if related is None else related
    return Record.from_values(values, format="sisis", fields=fields, own_fields=settings.own_fields)


def copy(
    item: SlnpGroup, names: Mapping[str, str], statuses: Mapping[str, Availability]
) -> Holding:
    """Make the holding for an item of a reply. The keys of `statuses` are in lower case."""
    status, restriction = item.get(names["status"]), item.get(names["restriction"])
    state = availability(status, statuses)
    if state is Availability.AVAILABLE:
        state = statuses.get(restriction.lower(), state)
    # A bare code would tell a reader nothing that the availability does not.
    status_text = "" if status.isdigit() and state is not Availability.UNKNOWN else status
    details = {detail: item.get(names[detail]) for detail in _DETAILS}
    return Holding(**details, availability=state, status=status_text)


def related_title(role: str, entry: SlnpGroup, names: Mapping[str, str]) -> Field:
    def first(category: str) -> str:
        return entry.get(category) or entry.get(f"{category}.001")

    parts = first(names["volume"]), first(names["title"])
    return Field(role, entry.get(names["key"]), ". ".join(filter(None, parts)))


def _all_fields(group: SlnpGroup) -> Iterator[tuple[str, str]]:
    yield from group.fields
    for inner in group.groups:
        yield from _all_fields(inner)
