"""What danMARC2, the Danish MARC, says in codes and marks. The rest is in tables/danmarc2.toml."""

import re
from collections.abc import Sequence
from unicodedata import combining, normalize

from formats.records import links
from formats.records.builtin import description
from formats.records.builtin.headings import HeadingFamily
from formats.records.builtin.tagged import TaggedRecord, subfield
from formats.records.free_text.enumeration import add_enumeration
from formats.records.metadata import Metadata
from formats.records.model import SUBFIELD, Attachment
from formats.records.options import ReadOptions
from formats.records.values import Values
from querylang.messages import Message

# Some systems escape the @ of an escape once more. "@¤" waits until the marks have been read.
_ESCAPE = re.compile(r"@(?:@?(0[0-9A-F]{3})|([0-9A-Fa-f]{4})|([@*åÅ]))")
_ESCAPED_LETTERS = {"å": "ꜳ", "Å": "Ꜳ"}  # "aa", where it sorts as å
# An accent comes before its letter, and some are written as the spacing characters.
_ACCENTS = str.maketrans("ˇ˘˚˛˝´¨¯¸", "\u030c\u0306\u030a\u0328\u030b\u0301\u0308\u0304\u0327")
_ACCENTED = re.compile(
    "([\u0300-\u036fˇ˘˚˛˝¨¯¸]+|´(?=[aeiouyAEIOUY])|[\\^`](?=[aeiouAEIOU]))([^\\W\\d_])"
)
_SORT_FROM = re.compile("(?<=\x1f.)([^\x1f¤]*)(?<!@)¤")
_LEVELS = {"h": 0, "s": 1, "b": 2}  # 004 $a: a head, section or volume record
_OF_EVERY_LEVEL = ("100", "110", "700", "710", "720", "600", "610", "630", "666", "440", "840")
_CONTENTS = re.compile("indholdsfortegnelse|forside|omslag|anmeldelse", re.I).search


def unescaped(text: str) -> str:
    """Decode a field in the danMARC2 character set: Latin-1, with "@0131" for all else."""
    text = _ESCAPE.sub(_character, text) if "@" in text else text
    if "://" not in text and (accented := _ACCENTED.sub(_letter_first, text)) != text:
        return normalize("NFC", accented)
    return text


def _character(escape: re.Match[str]) -> str:
    if escape[3]:
        return _ESCAPED_LETTERS.get(escape[3], escape[3])
    code = int(escape[1] or escape[2], 16)
    return escape[0] if code < 0x20 or 0xD800 <= code < 0xE000 else chr(code)


def _letter_first(found: re.Match[str]) -> str:
    accents = found[1].translate(_ACCENTS).replace("^", "\u0302").replace("`", "\u0300")
    return found[2] + accents if all(map(combining, accents)) else found[0]


def joined_levels(records: Sequence[TaggedRecord]) -> TaggedRecord:
    """One record from the head, section and volume records that were sent together."""
    by_level = {subfield(each.first("004"), "a"): each for each in reversed(records)}
    if not by_level.keys() <= _LEVELS.keys() or len(by_level) != len(records):
        return records[0]
    *upper, whole = (by_level[level] for level in sorted(by_level, key=_LEVELS.__getitem__))
    for parent in reversed(upper):
        fields = dict.fromkeys(zip(whole.tags, whole.data, strict=True))
        inherited = [
            (tag, data)
            for tag, data in zip(parent.tags, parent.data, strict=True)
            if tag in _OF_EVERY_LEVEL or (tag not in whole.tags and tag not in ("021", "300"))
        ]
        tags, data = map(list, zip(*(fields | dict.fromkeys(inherited)), strict=True))
        for tag in ("008", "245", "260"):
            if tag in whole.tags and tag in parent.tags:
                data[tags.index(tag)] = _inherited(tag, parent.first(tag), whole.first(tag))
        whole = whole.with_fields(tags, data)
    return TaggedRecord(whole.leader, whole.tags, whole.data, records[0].warnings)


def _inherited(tag: str, parent: str, own: str) -> str:
    if tag == "245":
        return parent + own[2:]
    missing = [part for part in parent.split(SUBFIELD)[1:] if SUBFIELD + part[:1] not in own]
    return SUBFIELD.join([own, *missing])


class Danmarc(HeadingFamily):
    """The meaning of danMARC2's tags and codes."""

    name = "danmarc2"
    tag_pattern = r"[0-9a-z]{3}"

    def metadata(self, record: TaggedRecord, options: ReadOptions) -> Metadata:
        data = [_with_non_sort_marks(text) if "¤" in text else text for text in record.data]
        if "245" in record.present:
            at = record.tags.index("245")
            data[at] = _volume_as_part(data[at])
        metadata = super().metadata(record.with_data(data), options)
        head = subfield(record.first("014"), "a")
        if (
            head
            and record.first("245")[2:4] == "\x1fg"
            and description.says_nothing(metadata.first("title"))
        ):
            warning = Message(
                "The record is a volume, whose set has its title in the head record {head}.",
                head=head,
            )
            metadata.warnings.append(warning.not_for_readers())
        return metadata

    def authority_kinds(self, record: TaggedRecord) -> Sequence[str]:
        is_authority = subfield(record.first("008"), "t") == "h" or "\x1fx" in record.first("004")
        kinds = ("title", "person", "body", "place", "subject")
        return kinds if is_authority and "245" not in record.present else ()

    def complete(self, values: Values, record: TaggedRecord) -> None:
        coded, material = record.first("008"), record.first("009")
        description.add(values, "type", *self._type(record))
        description.add(values, "carrier", *self.coded("carriers", subfield(material, "g")))
        if subfield(coded, "m") == "1":
            description.add(values, "carrier", "large print")
        # In a new edition or printing, $a may be the year of the first one.
        if subfield(coded, "u") == "r" and values.get("date") == [subfield(coded, "a")]:
            later = subfield(coded, "z")
            if later.isdigit() and subfield(record.first("260"), "c").count(later):
                values["date"] = [later]
        description.prefer_gregorian_year(values, subfield(record.first("260"), "c"))
        if "host" in values:
            journal, book = record.first("557"), record.first("558")
            cited = f"{subfield(journal, 'v')} ; {subfield(journal, 'k')}{subfield(book, 'g')}"
            cited = re.sub(r"(?i)\b(?:årg|årgang|bind)\b", "vol", cited)
            add_enumeration(values, re.sub(r"(?i)\bsider?\b", "S.", cited))

    def _type(self, record: TaggedRecord) -> list[str]:
        coded = record.first("008")
        if found := self.coded("types", subfield(record.first("009"), "a")):
            return found
        if "558" in record.present:
            return ["chapter"]
        if "557" in record.present or subfield(coded, "t") == "a":
            return ["article"]
        if subfield(coded, "t") == "p":
            return ["journal"]
        return ["thesis" if "506" in record.present or "\x1fdm" in coded else "book"]

    def statement(self, record: TaggedRecord) -> str:
        return " ; ".join(re.findall("\x1f[defij]([^\x1f]+)", record.first("245")))

    def usual_role(self, record: TaggedRecord) -> str:
        return "aut" if subfield(record.first("009"), "a") in ("", "a", "b", "r") else ""

    def add_details(self, values: Values, record: TaggedRecord) -> None:
        title, first_year = record.first("245"), subfield(record.first("008"), "a")
        if "\x1fg" in title:
            description.add(values, "set_title", subfield(title.partition("\x1fg")[0], "a"))
        if subfield(record.first("008"), "u") == "r" and values.get("date") != [first_year]:
            description.add(values, "original_date", first_year)
        description.add_other_calendar_date(values, subfield(record.first("260"), "c"))
        description.add_thesis(values, subfield(record.first("506"), "a"))
        description.add(values, "medium", *self.coded("media", subfield(record.first("009"), "g")))
        description.add_material(values, *re.findall("\x1f[na]([^\x1f]+)", record.first("300")))
        description.add_online_access(
            values, ((subfield(data, "u"), subfield(data, "zy")) for data in record.every("856"))
        )
        if "online_url" in values:
            description.add(
                values, "access", *self.coded("access", subfield(record.first("008"), "n"))
            )

    def link(self, data: str) -> Attachment | None:
        label = subfield(data, "3yz")
        return links.attachment(subfield(data, "u"), label, "", bool(_CONTENTS(label)))


def _with_non_sort_marks(data: str) -> str:
    """In "Den ¤lille bog", sorting begins at the ¤."""
    return _SORT_FROM.sub("\x98\\1\x9c", data).replace("@¤", "¤")


def _volume_as_part(title: str) -> str:
    """A volume's number in $g and its title in the $a after it, as the $n and $o of a section."""
    if "\x1fg" not in title:
        return title
    return re.sub(
        "\x1fg([^\x1f]*)(\x1fa)?",
        lambda found: f"\x1fg{found[1]}\x1fn{found[1]}" + ("\x1fo" if found[2] else ""),
        title,
    )
