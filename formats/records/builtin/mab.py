"""MAB2, the former German exchange format: on tape, on diskette, and in two kinds of XML."""

import re
from collections.abc import Iterable, Iterator
from unicodedata import normalize

from formats.markup import xml
from formats.markup.xml import Element
from formats.records import splitting, statements
from formats.records.builtin.enumeration import add_enumeration
from formats.records.builtin.marcxml import subfields_of
from formats.records.builtin.tagged import TagFamily, TaggedFormat, TaggedRecord, subfield
from formats.records.decoding import decode_fields
from formats.records.metadata import Metadata
from formats.records.model import SUBFIELD, Field
from formats.records.options import ReadOptions
from formats.records.record import Record
from formats.records.values import Values
from querylang.messages import Message

_LEADER_LENGTH = 24
_ALEPH_SUBFIELD = re.compile(r"\$\$(?=[0-9A-Za-z])")
_TYPED_SUBFIELD = re.compile(r"\$(?=[0-9A-Za-z])")
# A heading or link begins with the number of the record it comes from, or with a rank.
_LINK_NUMBER = re.compile(r"^ *(?:\(DE-\d+\))?[A-Z]{0,2}\d[\d-]{4,}[Xx]? {2,}|^ *\d{1,2}\|")
_HEADING_NUMBER = re.compile(r"^ *\d{6,}-[\dXx] +|^ *\|")
_ROLE = re.compile(r" [¬\x98]?\[[^]]*\][¬\x9c]?(?=\x1f|$)")  # "Mair, Martina [Ill.]"
_MEDIUM = re.compile(r" +\[+(?:Elektronische Ressource|Mikroform|Tonträger|Bildtonträger)\]")
_DISKETTE_FIELD = re.compile(rb"[0-9]{3}[ A-Za-z|-]|[0-9]{3}$")
_LOCAL_FIELD = re.compile(rb"[A-Z][0-9A-Z]{2}[ a-z]")
_RUNNING_TEXT = (b"331", b"335", b"359", b"501", b"750", b"753", b"756")


class Mab(TagFamily):
    """The meaning of MAB2's tags.

    `data` is one indicator and the content. For the table, text before any subfield is $a.
    """

    name = "mab"
    link_tags = ("655",)

    def metadata(self, record: TaggedRecord, options: ReadOptions) -> Metadata:
        data = list(map(_for_table, record.tags, record.data))
        return super().metadata(record._replace(data=data), options)

    def complete(self, values: Values, record: TaggedRecord) -> None:
        form, book, serial = (subfield(record.first(tag), "a") for tag in ("050", "051", "052"))
        if "type" not in values:
            codes = [f"050/{at}={code}" for at, code in enumerate(form)]
            codes += [f"051/1-3={code}" for code in book[1:4]]
            codes += [f"051/0={book[:1]}", f"052/0={serial[:1]}", "052" if serial else "051"]
            kind = self.coded("types", *codes)
            values["type"] = ["article"] if kind == ["book"] and "host" in values else kind
        codes = [f"050/3={form[3:4]}", f"050/8={form[8:9]}"]
        if "carrier" not in values and (found := self.coded("carriers", *codes)):
            values["carrier"] = found
        if "host" in values or values["type"] == ["article"]:
            # Some systems cite an article where its extent belongs.
            add_enumeration(values, subfield(record.first("596") or record.first("433"), "a"))

    def field(self, tag: str, data: str) -> Field:
        return Field(tag, data[:1], data[1:])


def _for_table(tag: str, data: str) -> str:
    indicator, content = data[:1], data[1:]
    if "100" <= tag < "300" and "[" in content:
        content = _ROLE.sub("", content)
    elif tag == "360":  # a serial's section, described in full
        content = statements.without_responsibility(_MEDIUM.sub("", content))
    elif tag.startswith("9"):
        content = _HEADING_NUMBER.sub("", content)
    if content.startswith(SUBFIELD):
        return indicator + content
    return f"{indicator}{SUBFIELD}a{_LINK_NUMBER.sub('', content)}"


def _with_subfields(data: str) -> str:
    """A single dollar sign marks subfields only in a field that begins with one."""
    is_typed = data[1:2] == "$" and data[2:3].islower()
    return (_TYPED_SUBFIELD if is_typed else _ALEPH_SUBFIELD).sub(SUBFIELD, data)


def _tagged(leader: bytes, lines: list[str], warnings: list[Message]) -> TaggedRecord:
    lines = [line for line in lines if len(line) > 3]
    data = [_with_subfields(line[3:]) for line in lines]
    return TaggedRecord(leader.decode("latin-1"), [line[:3] for line in lines], data, warnings)


class MabTape(TaggedFormat):
    """MAB2 in its tape format, with the terminators of ISO 2709."""

    rank = 20

    def recognises(self, start: bytes, hint: str | None) -> bool:
        labelled = start[6:10] == b"M2.0" or (hint == "mab" and start[24:27].isdigit())
        return labelled and b"\x1e" in start

    def split(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for piece in splitting.pieces(chunks, b"\x1d"):
            # The leader finds the next record where a terminator is missing.
            for part in re.split(rb"(?=\d{5}[a-z]M2\.0)", piece):
                if part.strip(splitting.PADDING + b"\x1d"):
                    yield part.lstrip(splitting.PADDING)

    def decode(self, record: Record) -> TaggedRecord:
        native, warnings = record.native, []
        if not native.rstrip(splitting.PADDING).endswith(b"\x1d"):
            warnings.append(Message("The record is cut off.").not_for_readers())
        body = native[_LEADER_LENGTH:].rstrip(b"\x1d" + splitting.PADDING)
        lines = decode_fields(body, "\x1e", record.options.charset, "iso5426", warnings)
        return _tagged(native[:_LEADER_LENGTH], lines, warnings)


class MabDiskette(TaggedFormat):
    """MAB2 in its diskette format, with one field on a line."""

    rank = 21

    def recognises(self, start: bytes, hint: str | None) -> bool:
        return re.search(rb"(?:\A\s*|[\r\n])### ?[\d -]{5}.M2", start[:1024]) is not None

    def split(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        record = bytearray()
        for line in splitting.lines(chunks):
            begins = line.lstrip().startswith(b"###")
            if record and (begins or len(record) > splitting.LARGEST_RECORD):
                yield bytes(record)
                record.clear()
            if begins or record:
                record += line
        if record:
            yield bytes(record)

    def decode(self, record: Record) -> TaggedRecord:
        leader, *lines = record.native.strip(splitting.PADDING).splitlines()
        fields: list[bytes] = []
        for line in filter(bytes.strip, lines):
            if not fields or _begins_field(line, fields[-1][:3]):
                fields.append(line.rstrip())
            else:
                fields[-1] += b" " + line.strip()
        warnings: list[Message] = []
        texts = decode_fields(b"\n".join(fields), "\n", record.options.charset, "cp850", warnings)
        return _tagged(leader.lstrip(b"# "), texts, warnings)


def _begins_field(line: bytes, previous: bytes) -> bool:
    """Long fields go on in the next line, which may happen to begin "100 Jahre" or "USA und"."""
    if _DISKETTE_FIELD.match(line):
        return previous not in _RUNNING_TEXT or line[:3] >= previous
    return previous >= b"900" and _LOCAL_FIELD.match(line) is not None


class MabXml(TaggedFormat):
    """The German National Library's MABxml, and Aleph's MAB in the elements of MARCXML."""

    rank = 5
    xml_roots = frozenset(("datensatz", "record"))

    def recognises_element(self, element: Element) -> bool:
        if xml.local_name(element) == "datensatz":
            return True
        return (
            "M2.0" in (element.findtext("{*}leader") or "")
            or element.get("format", "").upper().startswith("MAB")
            or ("mabxml" in str(element.tag) and element.find("{*}datafield") is not None)
        )

    def decode(self, record: Record) -> TaggedRecord:
        element, damage = record.parsed()
        leader = f"00000{element.get('status', 'n')}M2.01200024      {element.get('typ', 'h')}"
        fields: list[tuple[str, str]] = []
        inherited: list[tuple[str, str]] = []
        for child in element:
            name, tag = xml.local_name(child), child.get("tag", "")
            if name == "feld":
                indicator = (child.get("ind") or " ")[0]
                fields.append((child.get("nr", ""), indicator + _content(child)))
            elif name == "leader":
                leader = xml.text_of(child)
            elif name == "controlfield" and tag != "LDR":
                fields.append((tag, " " + xml.text_of(child)))
            elif name == "datafield":
                data = (child.get("ind1") or " ")[0].replace("-", " ") + subfields_of(child)
                # Aleph adds the fields of a volume's parent, with a second indicator of 2.
                (inherited if child.get("ind2") == "2" else fields).append((tag, data))
        own = {tag for tag, _ in fields}
        fields += [(tag, data) for tag, data in inherited if tag not in own]
        texts = [normalize("NFC", data) for _, data in fields]
        return TaggedRecord(leader, [tag for tag, _ in fields], texts, [damage] if damage else [])


def _content(element: Element) -> str:
    text = element.text or ""
    for child in element:
        name, inner = xml.local_name(child), _content(child)
        if name == "uf":
            text = f"{text.rstrip()}{SUBFIELD}{(child.get('code') or 'a')[0]}{inner}"
        else:  # text that sorting skips, the divider of a field, or a keyword
            text += {"ns": f"\x98{inner}\x9c", "tf": "‡"}.get(name, inner)
        text += child.tail or ""
    return text.rstrip() if SUBFIELD in text else text


_MAB = Mab()
TAPE = MabTape("mab2", _MAB)
DISKETTE = MabDiskette("mab2-diskette", _MAB)
XML = MabXml("mabxml", _MAB)
