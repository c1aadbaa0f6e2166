"""MAB2, the former German exchange format: on tape, on diskette, and in two kinds of XML."""

import re
from collections.abc import Hashable, Iterable, Iterator, Sequence
from unicodedata import normalize

from formats.markup import xml
from formats.markup.xml import Element
from formats.records.builtin import description
from formats.records.builtin.headings import HeadingFamily
from formats.records.builtin.marcxml import subfields_of
from formats.records.builtin.tagged import TaggedFormat, TaggedRecord, subfield
from formats.records.decoding import decode_fields
from formats.records.framing import splitting
from formats.records.free_text.enumeration import add_enumeration
from formats.records.metadata import Metadata
from formats.records.model import SUBFIELD, Field
from formats.records.options import ReadOptions
from formats.records.record import Record
from formats.records.responsibility import statements
from formats.records.scripts import is_latin
from formats.records.values import Values
from querylang.messages import Message

_LEADER_LENGTH = 24
_ALEPH_SUBFIELD = re.compile(r"\$\$(?=[0-9A-Za-z])")
_TYPED_SUBFIELD = re.compile(r"\$(?=[0-9A-Za-z])")
# A heading or link begins with the number of the record it comes from, or with a rank.
_LINK_NUMBER = re.compile(r"^ *(?:\(DE-\d+\))?[A-Z]{0,2}\d[\d-]{4,}[Xx]? {2,}|^ *\d{1,2}\|")
_HEADING_NUMBER = re.compile(r"^ *\d{6,}-[\dXx] +|^ *\|")
_ROLE = re.compile(r" [¬\x98]?\[([^]]*)\][¬\x9c]?(?=\x1f|$)")  # "Mair, Martina [Ill.]"
_MEDIUM = re.compile(r" +\[+(?:Elektronische Ressource|Mikroform|Tonträger|Bildtonträger)\]")
# A 671 names the field that it repeats in another script: tag, indicator, occurrence, script,
# direction and language, once for each of the two.
_OTHER_SCRIPT = re.compile(r".(\d{3})(.)..[A-Z][a-z]{3}.{4}(?:\d{3}.{3}[A-Z][a-z]{3}.{4})?(.+)")
_ALEPH_SCRIPT_TAG = re.compile(r"[A-D]\d\d")  # A00 repeats 100, and C31 repeats 331
_SET_TITLE = "SET"  # no tag of MAB, for the title that a volume inherits
_DISKETTE_FIELD = re.compile(rb"[0-9]{3}[ A-Za-z|-]|[0-9]{3}$")
_LOCAL_FIELD = re.compile(rb"[A-Z][0-9A-Z]{2}[ a-z]")
_RUNNING_TEXT = (b"331", b"335", b"359", b"501", b"750", b"753", b"756")


class Mab(HeadingFamily):
    """The meaning of MAB2's tags.

    `data` is one indicator and the content. For the table, text before any subfield is $a.
    """

    name = "mab"
    link_tags = ("655",)

    def metadata(self, record: TaggedRecord, options: ReadOptions) -> Metadata:
        if "671" in record.present or max(record.tags, default="") > "999":
            record = _with_original_scripts(record)
        data = list(map(_for_table, record.tags, record.data))
        return super().metadata(record.with_data(data), options)

    def authority_kinds(self, record: TaggedRecord) -> Sequence[str]:
        kind = record.leader[23:24]
        if kind in ("h", "u") or "331" in record.present:
            return ()
        return self.coded("authority_kinds", kind + record.first("800")[:1], kind)

    def script_link(self, tag: str, data: str) -> Hashable:
        return tag

    def statement(self, record: TaggedRecord) -> str:
        return subfield(record.first("359"), "a")

    def complete(self, values: Values, record: TaggedRecord) -> None:
        form, book, serial = (subfield(record.first(tag), "a") for tag in ("050", "051", "052"))
        if "type" not in values:
            codes = [f"050/{at}={code}" for at, code in enumerate(form)]
            codes += [f"051/1-3={code}" for code in book[1:4]]
            codes += [f"051/0={book[:1]}", f"052/0={serial[:1]}", "052" if serial else "051"]
            kind = self.coded("types", *codes)
            if kind in (["book"], ["article"]) and "host" in values:
                kind = ["chapter" if record.first("599")[:1] in ("c", "d") else "article"]
            values["type"] = ["thesis"] if kind == ["book"] and "519" in record.present else kind
        codes = [f"050/3={form[3:4]}", f"050/8={form[8:9]}"]
        if "carrier" not in values and (found := self.coded("carriers", *codes)):
            values["carrier"] = found
        if "host" in values or values["type"] == ["article"]:
            # Some systems cite an article where its extent belongs.
            add_enumeration(values, subfield(record.first("596") or record.first("433"), "a"))
        description.prefer_gregorian_year(values, _date_statement(record))
        if set_title := _set_title(record):
            description.put_set_first(values, set_title, subfield(record.first("089"), "a"))

    def add_details(self, values: Values, record: TaggedRecord) -> None:
        description.add_original_script_title(values)
        description.add(values, "set_title", _set_title(record))
        description.add_other_calendar_date(values, _date_statement(record))
        thesis = record.first("519")
        description.add(values, "degree", subfield(thesis, "b"))
        description.add(values, "institution", subfield(thesis, "c"))
        description.add_thesis(values, subfield(thesis, "a"))
        description.add_material(
            values, *(subfield(record.first(tag), "a") for tag in ("403", "433", "652"))
        )
        # The whole field is the note, since systems differ in the subfield that they use for it.
        links = (
            (subfield(data, "ua"), re.sub("\x1fu[^\x1f]*", "", data))
            for data in record.every("655")
        )
        description.add_online_access(values, links)

    def field(self, tag: str, data: str) -> Field:
        return Field(tag, data[:1], data[1:])


def _date_statement(record: TaggedRecord) -> str:
    stated = (subfield(data, "a") for data in record.every("425") if data[:1] == " ")
    return next(stated, "") or subfield(record.first("419"), "c")


def _set_title(record: TaggedRecord) -> str:
    """Only a volume's record has one. Most give no more than the number of the set's record."""
    if _SET_TITLE in record.tags:
        return subfield(record.first(_SET_TITLE), "a")
    if record.leader[23:24] == "u" or "089" in record.present:
        return subfield(record.first("451"), "a").partition(" ; ")[0]
    return ""


def _with_original_scripts(record: TaggedRecord) -> TaggedRecord:
    """Each field in another script once more, under the tag of the one that it repeats."""
    tags, data = record.tags.copy(), record.data.copy()
    for tag, text in zip(record.tags, record.data, strict=True):
        if tag == "671" and (found := _OTHER_SCRIPT.match(text)):
            repeated, content = found[1], found[2] + found[3]
        elif _ALEPH_SCRIPT_TAG.match(tag):
            repeated, content = f"{'ABCD'.index(tag[0]) + 1}{tag[1:]}", text
        else:
            continue
        if repeated in record.tags and not is_latin(content):
            tags.append(repeated)
            data.append(content)
    return record.with_fields(tags, data)


def _for_table(tag: str, data: str) -> str:
    indicator, content = data[:1], data[1:]
    if "100" <= tag < "300" and "[" in content:
        content = _ROLE.sub("\x1f4\\1", content)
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
        leader = next(element.iterchildren("{*}leader"), None)  # much quicker than `find`
        return (
            (leader is not None and "M2.0" in (leader.text or ""))
            or element.get("format", "").upper().startswith("MAB")
            or ("mabxml" in str(element.tag) and element.find("{*}datafield") is not None)
        )

    def decode(self, record: Record) -> TaggedRecord:
        return self._decode(record)[0]

    def metadata(self, record: Record) -> Metadata:
        decoded, set_title = self._decode(record)
        if set_title:
            decoded = decoded.with_fields([*decoded.tags, _SET_TITLE], [*decoded.data, set_title])
        return self.meaning.metadata(decoded, record.options)

    def _decode(self, record: Record) -> tuple[TaggedRecord, str]:
        """The record, and the 331 of its parent."""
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
        tagged = TaggedRecord(leader, [tag for tag, _ in fields], texts, [damage] if damage else [])
        return tagged, normalize("NFC", dict(inherited).get("331", ""))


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
