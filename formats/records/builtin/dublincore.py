"""Dublin Core as OAI-PMH and SRU send it, and any other XML whose elements have telling names."""

import html
import re

from formats.markup import xml
from formats.markup.xml import Element
from formats.records.builtin.named import NamedFormat
from formats.records.metadata import ELEMENTS
from formats.records.model import Field
from formats.records.record import Record
from querylang.messages import Message

_SCHEME = re.compile(r"(?<![a-z])(isbn|issn|doi)$")
_TYPE_ATTRIBUTES = ("{http://www.w3.org/2001/XMLSchema-instance}type", "xsi:type", "type", "scheme")
_PARAGRAPH = re.compile(r"(?:<|&lt;)(?:p|div)\b")
_BLOCK_TAG = re.compile(r"</?(?:p|div|br|li|h\d|t[dhr])\b[^<>]*>")
_RESOURCE = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}resource"


class DublinCore(NamedFormat):
    """Simple and qualified Dublin Core in XML."""

    name = family = "dc"
    rank = 80
    xml_roots = frozenset(("dc", "qualifieddc", "dc-record"))

    def recognises_element(self, element: Element) -> bool:
        return xml.local_name(element) in self.xml_roots or any(
            xml.local_name(child) in ELEMENTS and not len(child) for child in element
        )

    def decode(self, record: Record, warnings: list[Message]) -> list[Field]:
        element, damage = record.parsed()
        if damage:
            warnings.append(damage)
        return _fields(element)


def _fields(parent: Element) -> list[Field]:
    fields = []
    for element in parent.iterchildren("*"):
        name = xml.local_name(element)
        if len(element) and name not in ELEMENTS:
            fields += _fields(element)
        elif text := xml.text_of(element).strip() or element.get(_RESOURCE):
            if name == "identifier":
                kind = "".join(element.get(attribute, "") for attribute in _TYPE_ATTRIBUTES)
                name = scheme[1] if (scheme := _SCHEME.search(kind.lower())) else name
            elif name in ("description", "abstract") and _PARAGRAPH.match(text):
                text = _without_html(text)
            fields.append(Field(name, "", text))
    return fields


def _without_html(text: str) -> str:
    """Repositories send an abstract as their editor made it, Zenodo escaped once more."""
    markup = html.unescape(text) if text.startswith("&") else text
    return html.unescape(re.sub("</?[a-z][^<>]*>", "", _BLOCK_TAG.sub(" ", markup)))


class OtherXml(DublinCore):
    """Unknown XML still has a title, more often than not, and a stylesheet can do the rest."""

    name = "xml"
    rank = 90
    xml_roots = frozenset(("record",))

    def recognises_element(self, element: Element) -> bool:
        return True


DUBLIN_CORE = DublinCore()
OTHER_XML = OtherXml()
