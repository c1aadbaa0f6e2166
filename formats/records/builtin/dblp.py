"""The XML of the DBLP computer science bibliography, whose records follow BibTeX's."""

import re
from html.entities import name2codepoint

from formats.markup import xml
from formats.markup.xml import Element
from formats.records.builtin.named import NamedFormat
from formats.records.model import Field
from formats.records.record import Record
from formats.records.values import Values
from querylang.messages import Message

_HOMONYM = re.compile(r" [0-9]{4}$")  # "Wei Wang 0001"
_ENTITY = re.compile(rb"&(?!(?:amp|lt|gt|quot);)([A-Za-z][A-Za-z0-9]*);")
_PERSON = re.compile(rb"""\skey\s*=\s*["']homepages/""")


class Dblp(NamedFormat):
    """DBLP's XML."""

    name = family = "dblp"
    rank = 70
    # The other kinds' names are too common to mark a record outside a <dblp>.
    xml_roots = frozenset(("inproceedings", "incollection", "phdthesis", "mastersthesis"))
    type_tags = ("kind",)
    _kinds = xml_roots | {"article", "proceedings", "book", "www", "data"}

    def recognises_element(self, element: Element) -> bool:
        return element.tag in self._kinds and "key" in element.attrib

    def decode(self, record: Record, warnings: list[Message]) -> list[Field]:
        element, damage = record.parsed()
        if damage:
            warnings.append(damage)
        fields = [Field("kind", "", xml.local_name(element))]
        fields += [Field(str(name), "", str(text)) for name, text in element.attrib.items()]
        if any(link.get("type") == "oa" for link in element.iterchildren("ee")):
            fields.append(Field("access", "", "open"))
        return fields + [Field(xml.local_name(part), "", xml.text_of(part)) for part in element]

    def values(self, record: Record, fields: list[Field]) -> Values:
        # A volume's `booktitle` is its own short title, not that of a host.
        is_volume = fields[0].content in ("book", "proceedings")
        wanted = [field for field in fields if not (is_volume and field.tag == "booktitle")]
        return super().values(record, list(map(_without_number, wanted)))


def _without_number(field: Field) -> Field:
    is_name = field.tag in ("author", "editor")
    return field._replace(content=_HOMONYM.sub("", field.content)) if is_name else field


def is_person(attributes: bytes) -> bool:
    """Whether an entry with these attributes describes a person.

    Millions of entries titled "Home Page" describe an author and no publication.
    """
    return _PERSON.search(attributes) is not None


def without_named_entities(source: bytes) -> bytes:
    """Replace named entities by numeric references.

    The DTD declares HTML's Latin-1 entities. With numbers instead, a record needs no DTD.
    """
    return _ENTITY.sub(_numbered, source)


def _numbered(entity: re.Match[bytes]) -> bytes:
    point = name2codepoint.get(entity[1].decode())
    return b"&#%d;" % point if point else entity[0]


DBLP = Dblp()
