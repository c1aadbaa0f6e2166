"""Dublin Core, in XML and JSON."""

import msgspec

from formats.markup import xml
from formats.records import Record

_ELEMENTS = "http://purl.org/dc/elements/1.1/"


def oai_dc(record: Record) -> str:
    return _wrapped(record, "oai_dc", "http://www.openarchives.org/OAI/2.0/oai_dc/")


def srw_dc(record: Record) -> str:
    return _wrapped(record, "srw_dc", "info:srw/schema/1/dc-schema")


def json_line(record: Record) -> bytes:
    return msgspec.json.encode(record.metadata.dc) + b"\n"


def _wrapped(record: Record, prefix: str, namespace: str) -> str:
    elements = "".join(
        f"  <dc:{name}>{xml.escape(value)}</dc:{name}>\n"
        for name, values in record.metadata.dc.items()
        for value in values
    )
    start = f'<{prefix}:dc xmlns:{prefix}="{namespace}" xmlns:dc="{_ELEMENTS}">'
    return f"{start}\n{elements}</{prefix}:dc>"
