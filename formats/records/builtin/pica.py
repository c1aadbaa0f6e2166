"""PICA+, the internal format of the German and Dutch union catalogues."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from unicodedata import normalize

from formats.markup.xml import Element
from formats.records import identifiers, links
from formats.records.builtin import description
from formats.records.builtin.headings import HeadingFamily
from formats.records.builtin.marcxml import subfields_of
from formats.records.builtin.tagged import TaggedFormat, TaggedRecord, subfield
from formats.records.decoding import decode_fields
from formats.records.framing import splitting
from formats.records.free_text.enumeration import add_enumeration
from formats.records.metadata import Metadata
from formats.records.model import SUBFIELD, Attachment, Field
from formats.records.options import ReadOptions
from formats.records.record import Record
from formats.records.scripts import is_latin
from formats.records.values import Values
from querylang.messages import Message

_TAG = r"[012]\d\d[A-Z@]"
_FIELD = re.compile(rf"({_TAG})(?:/(\d+))? (\x1f.*)", re.DOTALL)
# "Der @Prozess": sorting begins at the @.
_SORT_FROM = re.compile("(?<=\x1f.)((?:[^\x1f@]{0,40}[ '’\"„[])?)@(?=\\S)")
# The download format runs a link's number, of nine or ten characters, and its text together.
_RUN_TOGETHER = re.compile("(\x1f9(?:[12][0-9]{8}|[0-9]{8})[0-9X])(?=[^\x1f])(?![0-9X](?:\x1f|$))")
_NOT_OF_THE_HEADING = re.compile(r" (?:; (?:ZDB-)?ID: [\w/-]*\w|\*[^*\x1f\dX]*[\dX][^*\x1f]*\*)")
_INNER_SUBFIELD = re.compile(r"\$([A-Za-z])")
_INNER_SEPARATORS = {"a": ". ", "b": ". ", "c": " ", "p": ". ", "x": " -- "}
_FORENAME_FIRST = re.compile("\x1fa([^\x1f@/]*[^\x1f@/ ])(?:/([^\x1f@]+))?@([^\x1f]+)")
_LINKED_IMPRINT = re.compile(r"(?:(.+?) : )?(.*?), (\W*\d{4}.*)")
_IN_TWO_SCRIPTS = ("021A", "021C", "032@", "033A", "036C", "036E", "037C", "039B")


class Pica(HeadingFamily):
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
            elif "\x1f9" in text or "\x1f8" in text:
                text = _with_link_text(tag, text)
            if "@" in text:
                text = _SORT_FROM.sub("\x98\\1\x9c", text)
                if tag.startswith("028"):
                    text = _FORENAME_FIRST.sub("\x1fa\\3\x1fd\\1\x1fc\\2", text)
            data.append(text)
        record = record.with_data(data)
        if record.tags.count("021A") > 1 or record.tags.count("036C") > 1:
            record = description.romanised_first(record, _IN_TWO_SCRIPTS)
        return super().metadata(record, options)

    def authority_kinds(self, record: TaggedRecord) -> Sequence[str]:
        is_authority = subfield(record.first("002@"), "0").startswith("T")
        return ("title", "person", "body", "subject", "place") if is_authority else ()

    def script_link(self, tag: str, data: str) -> Hashable:
        number = subfield(data, "T")
        return (tag, data.partition(SUBFIELD)[0], number) if number else None

    def statement(self, record: TaggedRecord) -> str:
        return subfield(record.first("021A"), "h") or subfield(record.first("036C"), "h")

    def usual_role(self, record: TaggedRecord) -> str:
        return "" if subfield(record.first("002@"), "0").startswith(tuple("BGKMV")) else "aut"

    def complete(self, values: Values, record: TaggedRecord) -> None:
        kind = subfield(record.first("002@"), "0")
        if "039B" in record.present and kind[1:2] in ("o", "s"):
            description.add(values, "host", _linked_title(record.first("039B")))
            add_enumeration(
                values, subfield(record.first("031A"), "y") or subfield(record.first("039B"), "p")
            )
        if "type" not in values and (found := self._type(kind, record)):
            values["type"] = found
        description.prefer_gregorian_year(values, subfield(record.first("011@"), "n"))
        if "036C" in record.present or "036D" in record.present:
            _complete_volume(values, record)
        if "carrier" not in values and (found := self.coded("carriers", kind[:1])):
            values["carrier"] = found

    def _type(self, kind: str, record: TaggedRecord) -> list[str]:
        found = self.coded("types", f"{kind[:1]}?", f"?{kind[1:2]}")
        if found == ["article"]:
            return ["chapter"] if _is_in_book(record) else found
        is_thesis = "037C" in record.present or any(
            "Hochschulschrift" in data for data in record.every("013D")
        )
        return ["thesis"] if is_thesis and found != ["journal"] else found

    def add_details(self, values: Values, record: TaggedRecord) -> None:
        description.add_original_script_title(values)
        description.add(values, "set_title", _set_title(record))
        description.add_other_calendar_date(values, subfield(record.first("011@"), "n"))
        description.add_thesis(values, subfield(record.first("037C"), "a"))
        if "host" in values:
            host = record.first("039B")
            for name in ("isbn", "issn"):
                description.add(values, f"host_{name}", _host_number(host, name.upper()))
            if imprint := _linked_imprint(host):
                description.add(values, "host_place", imprint[1] or imprint[2])
                description.add(values, "host_publisher", imprint[2] if imprint[1] else "")
        forms = [
            subfield(data, "a8") for tag in ("013E", "032@", "034D") for data in record.every(tag)
        ]
        description.add_material(values, *forms)
        links = [data for tag in ("017C", "009P", "009Q") for data in record.every(tag)]
        # 017C is for the full text alone.
        full_texts = (identifiers.url(subfield(data, "u")) for data in record.every("017C"))
        description.add(
            values, "online_url", *(url for url in full_texts if url in values.get("url", ()))
        )
        description.add_online_access(
            values, ((subfield(data, "ua"), subfield(data, "3y")) for data in links)
        )
        if "online_url" in values:
            licences = {code for data in links for code in re.findall("\x1f[4z]([A-Z]{2})", data)}
            description.add(
                values,
                "access",
                *sorted(found for code in licences for found in self.coded("access", code)),
            )

    def link(self, data: str) -> Attachment | None:
        coded = self.coded("links", subfield(data, "3"))
        label = coded[0] if coded else subfield(data, "3y")
        return links.attachment(subfield(data, "ua"), label, subfield(data, "q"), bool(coded))

    def field(self, tag: str, data: str) -> Field:
        occurrence, mark, content = data.partition(SUBFIELD)
        return Field(tag, occurrence, mark + content)


def _with_link_text(tag: str, data: str) -> str:
    """With the linked record's text in $8. Only for a name do the subfields in that text matter."""
    if "\x1f8" not in data and (number := _RUN_TOGETHER.search(data)):
        data = f"{data[: number.end()]}{SUBFIELD}8{data[number.end() :]}"
    data = _NOT_OF_THE_HEADING.sub("", data)
    text = subfield(data, "8") if "$" in data else ""
    if "$" not in text:
        return data
    if tag.startswith(("028", "029")):
        return data.replace(text, _INNER_SUBFIELD.sub("\x1f\\1", text))
    flat = _INNER_SUBFIELD.sub(lambda code: _INNER_SEPARATORS.get(code[1], ", "), text)
    return data.replace(text, flat.lstrip(".,: "))


def _linked_title(data: str) -> str:
    """From a link's text, "Title / Creator. - Edition. - Place : Publisher, Year"."""
    return re.split(r" / |\. - ", subfield(data, "8"))[0]


def _linked_imprint(data: str) -> re.Match[str] | None:
    areas = subfield(data, "8").split(". - ")[1:]
    return next(filter(None, map(_LINKED_IMPRINT.fullmatch, areas)), None)


def _host_number(data: str, kind: str) -> str:
    found = re.search(f"\x1fC{kind}\x1f6([^\x1f]+)|{kind} ([0-9X-]+)", data)
    return found[1] or found[2] if found else ""


def _is_in_book(record: TaggedRecord) -> bool:
    """A book has an ISBN or one year, where a journal has a run of years and numbered issues."""
    host = record.first("039B")
    if _host_number(host, "ISBN") or subfield(record.first("027D"), "i"):
        return True
    imprint = _linked_imprint(host)
    return bool(imprint and "-" not in imprint[3] and not subfield(record.first("031A"), "de"))


def _set_title(record: TaggedRecord) -> str:
    return subfield(record.first("036C"), "a") or _linked_title(record.first("036D"))


def _complete_volume(values: Values, record: TaggedRecord) -> None:
    # Further 036Cs, which have an occurrence, are the divisions between the set and the volume.
    levels = [
        data for data in record.every("036C") if is_latin(data) == is_latin(record.first("036C"))
    ]
    parts = [subfield(data, code) for data in levels[1:] for code in "mal"]
    number = ", ".join(filter(None, [subfield(record.first("036C"), "l"), *parts]))
    number = number or subfield(record.first("036D"), "l")
    description.add(values, "volume", number)
    description.put_set_first(values, _set_title(record), number)


class PicaXml(TaggedFormat):
    """PICA XML, and the German National Library's PicaPlus-xml."""

    rank = 6
    xml_roots = frozenset(("record",))

    def recognises_element(self, element: Element) -> bool:
        field = next(element.iter("{*}datafield", "{*}tag"), None)
        if field is None or not re.fullmatch(_TAG, field.get("tag") or field.get("id") or ""):
            return False
        return element.find("{*}bibliographicRecord") is None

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
