"""Catalogue records in every format, read into one model."""

from formats.records.holdings import HoldingsField
from formats.records.metadata import ELEMENTS, SHOWN_FIELDS, VALUE_NAMES, Details, Metadata
from formats.records.model import Attachment, Availability, Field, Holding, Name, NameKind
from formats.records.reader import Reader
from formats.records.record import Record, RecordFormat, UnreadableRecord
from formats.records.registry import record_formats
from formats.records.stream import UnreadableFile, read_records

__all__ = [
    "ELEMENTS",
    "SHOWN_FIELDS",
    "VALUE_NAMES",
    "Attachment",
    "Availability",
    "Details",
    "Field",
    "Holding",
    "HoldingsField",
    "Metadata",
    "Name",
    "NameKind",
    "Reader",
    "Record",
    "RecordFormat",
    "UnreadableFile",
    "UnreadableRecord",
    "read_records",
    "record_formats",
]
