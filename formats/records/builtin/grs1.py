"""GRS-1, Z39.50's tree of tagged elements."""

from collections.abc import Iterator
from typing import Any

from formats import charsets
from formats.records.builtin import ber
from formats.records.builtin.dialects import is_unimarc
from formats.records.builtin.marc21 import Marc21
from formats.records.builtin.named import NamedFormat
from formats.records.builtin.tagged import TaggedRecord
from formats.records.builtin.unimarc import Unimarc
from formats.records.decoding import choose_charset
from formats.records.framing.iso2709 import LEADER_LENGTH
from formats.records.metadata import Metadata
from formats.records.model import SUBFIELD, Field
from formats.records.record import Record
from formats.records.values import Values
from querylang.messages import Message

_TEXT_OF_PARENT = "1:19"  # "well known": the text of an element that also has children


class Grs1(NamedFormat):
    """The record syntax GRS-1."""

    name = family = "grs1"
    rank = 61
    date_tags = ("2:4", "2:8", "date")
    type_tags = ("2:22", "type")

    def recognises(self, start: bytes, hint: str | None) -> bool:
        is_tree = ber.first_inner_tag(start) == 0x30 and not start[:12].isdigit()
        return is_tree or (hint == "grs1" and start[:1] == b"0")

    def decode(self, record: Record, warnings: list[Message]) -> list[Field]:
        """Each leaf, with the path of tags that leads to it."""
        leaves = list(_leaves(ber.decode("Generic", record.native), ()))
        whole = b" ".join(text for _, text in leaves)
        expected = "marc-8" if 0x1F in whole else "cp1252"
        charset = choose_charset(whole, record.options.charset, expected, warnings)
        return [Field(path, "", charsets.decode(text, charset)) for path, text in leaves]

    def undecoded_text(self, record: Record) -> bytes:
        return b" ".join(text for _, text in _leaves(ber.decode("Generic", record.native), ()))

    def metadata(self, record: Record) -> Metadata:
        warnings: list[Message] = []
        marc = _as_marc(self.decode(record, warnings), warnings)
        if marc is None:
            return super().metadata(record)
        family = Unimarc() if is_unimarc("", marc.tags.__contains__, None) else Marc21()
        return family.metadata(marc, record.options)

    def values(self, record: Record, fields: list[Field]) -> Values:
        # An element is known by its own tag, unless it describes something else: a related work.
        outermost: dict[str, int] = {}
        named = [(*_last_step(field.tag), field.content) for field in fields]
        for name, depth, _ in named:
            outermost[name] = min(depth, outermost.get(name, depth))
        own = [Field(name, "", text) for name, depth, text in named if depth == outermost[name]]
        return super().values(record, own)


def _last_step(path: str) -> tuple[str, int]:
    return path.rpartition("/")[2], path.count("/")


def _leaves(elements: list[Any], path: tuple[str, ...]) -> Iterator[tuple[str, bytes]]:
    for element in elements:
        kind, value = element["tagValue"]
        name = bytes(value).decode("latin-1") if kind == "string" else None
        name = f"{element.get('tagType', 4)}:{value}" if name is None else name
        here = path if name == _TEXT_OF_PARENT else (*path, name)
        kind, content = element["content"]
        if kind == "subtree" and _is_marc_field(here, content):
            yield name, _marc_field(content)
        elif kind == "subtree":
            yield from _leaves(content, here)
        elif kind in ("string", "octets", "date"):
            yield "/".join(here), bytes(content)
        elif kind in ("numeric", "boolean", "oid"):
            yield "/".join(here), str(content).encode()


def _is_marc_field(path: tuple[str, ...], children: list[Any]) -> bool:
    """Zebra serves MARC as a tree of tag, indicators and subfield codes."""
    is_tag = len(path) == 1 and len(path[0]) == 3 and path[0].isdigit()
    return is_tag and len(children) == 1 and children[0]["tagValue"][0] == "string"


def _marc_field(children: list[Any]) -> bytes:
    indicators, (kind, content) = bytes(children[0]["tagValue"][1]), children[0]["content"]
    if kind != "subtree":
        return b"".join(text for _, text in _leaves(children, ()))
    subfields = [f"{SUBFIELD}{code}".encode() + text for code, text in _leaves(content, ())]
    return indicators.ljust(2) + b"".join(subfields)


def _as_marc(fields: list[Field], warnings: list[Message]) -> TaggedRecord | None:
    if not any(SUBFIELD in field.content and field.tag.isdigit() for field in fields):
        return None
    tags, data = [field.tag for field in fields], [field.content for field in fields]
    return TaggedRecord(" " * LEADER_LENGTH, tags, data, warnings)


GRS1 = Grs1()
