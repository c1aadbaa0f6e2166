"""A target's own XSLT, in place of the mapping table."""

from __future__ import annotations

from typing import TYPE_CHECKING

from lxml import etree

from formats.markup import xml
from formats.records.builtin import marcxml
from formats.records.model import Metadata
from querylang.messages import Message

if TYPE_CHECKING:
    from formats.records.reader import Reader
    from formats.records.record import Record


def restyled(
    record: Record, usual: Metadata, xslt: etree.XSLT, plain: Reader, *, is_xml: bool
) -> Metadata:
    """What `plain` reads from the stylesheet's output; `usual`, with a warning, if that fails."""
    source = (
        record.parsed()[0] if is_xml else xml.parse(marcxml.serialise(record.fields()).encode())
    )
    try:
        result = xslt(source).getroot()
    except etree.XSLTError as error:
        usual.warnings.append(Message("The stylesheet failed: {cause}", cause=str(error)))
        return usual
    if result is None:
        usual.warnings.append(Message("The stylesheet gave no XML."))
        return usual
    metadata = plain.read_element(result).metadata
    metadata.holdings = metadata.holdings or usual.holdings
    metadata.attachments = metadata.attachments or usual.attachments
    metadata.warnings = usual.warnings + metadata.warnings
    return metadata
