"""The record formats that are installed."""

from functools import cache
from importlib.metadata import entry_points

from formats.records.record import RecordFormat


@cache
def record_formats() -> dict[str, RecordFormat]:
    """The record formats by name, in the order in which they are asked to recognise a record."""
    found = [entry.load() for entry in entry_points(group="elektra.record_formats")]
    return {
        codec.name: codec for codec in sorted(found, key=lambda codec: (codec.rank, codec.name))
    }
