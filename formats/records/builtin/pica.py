"""PICA+, the internal format of the German and Dutch union catalogues."""

import re
from collections.abc import Iterable, Iterator
from unicodedata import normalize

from formats.markup.xml import Element
from formats.records import links, splitting
from formats.records.builtin.marcxml import subfields_of
from formats.records.builtin.tagged import TagFamily, TaggedFormat, TaggedRecord, subfield
from formats.records.decoding import decode_fields
from formats.records.metadata import Metadata
from formats.records.model import SUBFIELD, Attachment, Field
from formats.records.options import ReadOptions
from formats.records.record import Record
from formats.records.values import Values
from querylang.messages import Message

_TAG = r"[012]\d\d[A-Z@]"
_FIELD = re.compile(rf"({_TAG})(?:/(\d+))? (\x1f.*)", re.DOTALL)
# "Der @Prozess": sorting begins at the @.
_SORT_FROM = re.compile("(?<=\x1f.)((?:[^\x1f@]{0,40}[ '’\"„[])?)@(?=\\S)")


class Pica(TagFamily):
    """The meaning of PICA+ tags.

    `data` is the field's occurrence, if it has one, and its subfields.
    """

    name = "pica"
    tag_pattern = _TAG
    link_tags = ("009P", "009Q", "017C", "017G", "017H")

    def metadata(self, record: TaggedRecord, options: ReadOptions) -> Metadata:
        data, library = [], ""
        for tag, text in zip(record.tags, record.data, strict=True):
            if tag == "101@":  # opens the part of one library
                library = subfield(text, "a")
            elif tag == "209A" and not subfield(text, "B"):
                text += f"{SUBFIELD}B{library}"
            data.append(_SORT_FROM.sub("\x98\\1\x9c", text) if "@" in text else text)
        return super().metadata(record._replace(data=data), options)

    def complete(self, values: Values, record: TaggedRecord) -> None:
        kind = subfield(record.first("002@"), "0")
        if "type" not in values:
            thesis = ["thesis"] if "037C" in record.tags else []
            if found := thesis or self.coded("types", f"{kind[:1]}?", f"?{kind[1:2]}"):
                values["type"] = found
        if "carrier" not in values and (found := self.coded("carriers", kind[:1])):
            values["carrier"] = found

    def link(self, data: str) -> Attachment | None:
        coded = self.coded("links", subfield(data, "3"))
        label = coded[0] if coded else subfield(data, "3y")
        return links.attachment(subfield(data, "ua"), label, subfield(data, "q"), bool(coded))

    def field(self, tag: str, data: str) -> Field:
        occurrence, mark, content = data.partition(SUBFIELD)
        return Field(tag, occurrence, mark + content)


class PicaXml(TaggedFormat):
    """PICA XML, and the German National Library's PicaPlus-xml."""

    rank = 6
    xml_roots = frozenset(("record",))

    def recognises_element(self, element: Element) -> bool:
        field = next(element.iter("{*}datafield", "{*}tag"), None)
        if field is None or element.find("{*}bibliographicRecord") is not None:
            return False
        return re.fullmatch(_TAG, field.get("tag") or field.get("id") or "") is not None

    def decode(self, record: Record) -> TaggedRecord:
        element, damage = record.parsed()
        tags, data = [], []
        for field in element.iter("{*}datafield", "{*}tag"):
            subfields = subfields_of(field, "code" if field.get("tag") else "id")
            tags.append(field.get("tag") or field.get("id") or "")
            occurrence = field.get("occurrence") or field.get("occ") or ""
            data.append(occurrence + normalize("NFC", subfields))
        return TaggedRecord("", tags, data, [damage] if damage else [])


class NormalisedPica(TaggedFormat):
    """Normalised PICA+.

    One record a line, with the terminators of ISO 2709.
    """

    rank = 22

    def recognises(self, start: bytes, hint: str | None) -> bool:
        return re.match(rb"(?:[^\x1e\n]{0,40}\n?\x1e)?00\d[A-Z@] \x1f", start) is not None

    def split(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for line in splitting.lines(chunk.replace(b"\x1d", b"\n") for chunk in chunks):
            if line.strip(splitting.PADDING):
                yield line

    def decode(self, record: Record) -> TaggedRecord:
        warnings: list[Message] = []
        body = record.native.rstrip(b"\x1d" + splitting.PADDING)
        lines = decode_fields(body, "\x1e", record.options.charset, "cp1252", warnings)
        fields = [field for line in lines if (field := _FIELD.match(line))]
        data = [(field[2] or "") + field[3] for field in fields]
        return TaggedRecord("", [field[1] for field in fields], data, warnings)


XML = PicaXml("picaxml", Pica())
NORMALISED = NormalisedPica("pica", Pica())
