"""Dublin Core as OAI-PMH and SRU send it, and any other XML whose elements have telling names.

A qualifier follows its element's name after a full stop, as DSpace writes it: contributor.advisor.
"""

import html
import re
from collections.abc import Iterator

from formats.markup import xml
from formats.markup.xml import Element
from formats.records import vocabulary
from formats.records.builtin.named import NamedFormat
from formats.records.free_text import repositories
from formats.records.metadata import ELEMENTS
from formats.records.model import Field, Name, NameKind
from formats.records.record import Record
from formats.records.responsibility.roles import roles_in
from formats.records.values import Values, cleaned
from querylang.messages import Message

_SCHEME = re.compile(r"(?<![a-z])(isbn|issn|doi)$")
_TYPE_ATTRIBUTES = ("{http://www.w3.org/2001/XMLSchema-instance}type", "xsi:type", "type", "scheme")
_PARAGRAPH = re.compile(r"(?:<|&lt;)(?:p|div)\b")
_BLOCK_TAG = re.compile(r"</?(?:p|div|br|li|h\d|t[dhr])\b[^<>]*>")
RESOURCE = "{http://www.w3.org/1999/02/22-rdf-syntax-ns#}resource"
_RELATOR = re.compile(r"\{[^}]*loc\.gov/[^}]*relators/?\}")
_AGENTS = frozenset(("creator", "contributor", "author", "editor", "translator"))
_STRUCTURED = _AGENTS | frozenset(ELEMENTS)
_PLAIN = _STRUCTURED - _AGENTS - {"identifier", "description"}  # whose attributes mean nothing
_LISTS = ("Bag", "Seq", "Alt")
_NAME_OF_NODE = re.compile(r"value|name|prefLabel|label|(?:creator|contributor)Name")
_ALTERNATIVE_IDENTIFIER = re.compile(r"info:eu-repo/semantics/altIdentifier/[ep]?(\w+)/(.+)")
_BODIES = ("department", "institution", "corporate", "corporatename", "organization", "grantor")


class DublinCore(NamedFormat):
    """Simple and qualified Dublin Core in XML, ETD-MS, and DSpace's dim and xoai."""

    name = family = "dc"
    rank = 80
    xml_roots = frozenset(("dc", "qualifieddc", "dc-record", "dim"))
    date_tags = ("issued", "date")
    type_tags = ("type", "degree.level")

    def recognises_element(self, element: Element) -> bool:
        return xml.local_name(element) in self.xml_roots or any(
            (xml.local_name(child) in ELEMENTS and not len(child)) or is_xoai_element(child)
            for child in element
        )

    def decode(self, record: Record, warnings: list[Message]) -> list[Field]:
        element, damage = record.parsed()
        if damage:
            warnings.append(damage)
        if len(element) and is_xoai_element(element[0]):
            return [field for schema in element for field in _xoai_fields(schema, ())]
        return _fields(element)

    def values(self, record: Record, fields: list[Field]) -> Values:
        plain: list[Field] = []
        dates = []
        for field in fields:
            tag = field.tag
            if tag == "date":
                dates.append(field.content)
                continue
            plain.append(field)
            if "." in tag or tag == "bibliographicCitation":
                plain.append(Field(_unqualified(tag.lower()), "", field.content))
            elif tag == "relation" and (found := _ALTERNATIVE_IDENTIFIER.match(field.content)):
                plain.append(Field(f"altIdentifier.{found[1]}", "", found[2]))
        kinds = repositories.date_kinds(dates, (f.content for f in fields if f.tag == "rights"))
        plain += [Field(kind, "", date) for kind, date in zip(kinds, dates, strict=True)]
        values = super().values(record, plain)
        if "host" in values and "pages" not in values:
            ends = {tag: text for tag, _, text in plain if tag in ("first_page", "last_page")}
            values |= cleaned({"pages": ["-".join(ends[end] for end in sorted(ends))]})
        return values

    def described_names(self, record: Record, fields: list[Field]) -> Iterator[Name]:
        for tag, _, text in fields:
            if "." in tag and tag.partition(".")[0] in _AGENTS:
                qualifier = tag.partition(".")[2]
                kind = NameKind.BODY if qualifier.lower() in _BODIES else NameKind.UNKNOWN
                term = vocabulary.table("dc")["roles"].get(qualifier.lower(), qualifier)
                yield Name(text, roles=roles_in(term), kind=kind)


def _unqualified(tag: str) -> str:
    """The name under which a qualified element counts as well."""
    meanings: dict[str, str] = vocabulary.table("dc")["qualified"]
    element = tag.partition(".")[0]
    usual = meanings.get(f"{element}.*", element if element in _STRUCTURED else "")
    return meanings.get(tag, usual)


def _fields(parent: Element, path: str = "") -> list[Field]:
    fields = []
    for element in parent.iterchildren("*"):
        name = path + xml.local_name(element)
        if not len(element):
            if text := (element.text or "").strip() or element.get(RESOURCE):
                fields.append(
                    Field(name, "", text) if name in _PLAIN else _field(name, element, text)
                )
        elif name in _STRUCTURED:
            fields += [_field(name, element, text) for text in texts_in(element) if text]
        else:
            fields += _fields(element, "degree." if name == "degree" else "")
    return fields


def _field(name: str, element: Element, text: str) -> Field:
    if name == "field" and (stated := element.get("element")):
        parts = (element.get("mdschema", "dc"), stated, element.get("qualifier", ""))
        name = _dspace_name(parts)
    elif name == "identifier":
        if element.keys():
            kind = "".join(element.get(attribute, "") for attribute in _TYPE_ATTRIBUTES)
            name = scheme[1] if (scheme := _SCHEME.search(kind.lower())) else name
    elif name in _AGENTS and (role := element.get("role")):
        name = f"{name}.{role.strip()}"
    elif len(name) == 3 and _RELATOR.match(str(element.tag)):
        name = f"contributor.{name.lower()}"
    if name.startswith(("description", "abstract")):
        text = without_html(text)
    return Field(name, "", text)


def texts_in(element: Element) -> list[str]:
    """The values of an element that has children: an RDF list, a node with a name, or markup."""
    if len(element) and not (element.text or "").strip():
        if xml.local_name(element[0]) in _LISTS:
            return [text for item in element[0] for text in texts_in(item)]
        for node in element.iterdescendants("*"):
            if _NAME_OF_NODE.fullmatch(xml.local_name(node)):
                return [xml.text_of(node).strip()]
    return [xml.text_of(element).strip()]


def is_xoai_element(element: Element) -> bool:
    return xml.local_name(element) == "element" and "name" in element.attrib


def _xoai_fields(element: Element, path: tuple[str, ...]) -> Iterator[Field]:
    """Elements nest as schema, element, qualifier if any, and language."""
    here = (*path, element.get("name", ""))
    for child in element:
        if is_xoai_element(child):
            yield from _xoai_fields(child, here)
        elif len(path) > 1 and child.get("name") == "value" and (child.text or "").strip():
            yield _field(_dspace_name(path), child, (child.text or "").strip())


def _dspace_name(parts: tuple[str, ...]) -> str:
    return ".".join(filter(None, parts[1:] if parts[0] in ("dc", "dcterms", "thesis") else parts))


def without_html(text: str) -> str:
    """The text without its HTML markup.

    Repositories send an abstract as their editor made it, Zenodo escaped once more.
    """
    if not _PARAGRAPH.match(text):
        return text
    markup = html.unescape(text) if text.startswith("&") else text
    return html.unescape(re.sub("</?[a-z][^<>]*>", "", _BLOCK_TAG.sub(" ", markup)))


class OtherXml(DublinCore):
    """XML of an unknown kind, read by the names of its elements.

    It has a title more often than not, and a stylesheet can do the rest.
    """

    name = "xml"
    rank = 90
    xml_roots = frozenset(("record",))

    def recognises_element(self, element: Element) -> bool:
        return True


DUBLIN_CORE = DublinCore()
OTHER_XML = OtherXml()
