"""A target's own XSLT, in place of the mapping table."""

from lxml import etree

from formats.markup import xml
from formats.records.builtin import marcxml
from formats.records.record import Record, UnreadableRecord
from querylang.messages import Message


def transformed(record: Record, xslt: etree.XSLT, *, is_xml: bool) -> xml.Element:
    """The stylesheet gets XML as it came, and any other record as MARCXML."""
    source = (
        record.parsed()[0] if is_xml else xml.parse(marcxml.serialise(record.fields()).encode())
    )
    try:
        result = xslt(source).getroot()
    except etree.XSLTError as error:
        message = Message("The stylesheet failed: {cause}", cause=str(error))
        raise UnreadableRecord(message) from None
    if result is None:
        raise UnreadableRecord(Message("The stylesheet gave no XML."))
    return result
