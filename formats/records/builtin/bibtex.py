"""A BibTeX or BibLaTeX entry as a record.

An entry may depend on others in its file. So that it can be read alone, a record's bytes are the
@string definitions that it uses, the entry, and the entry that its `crossref` names.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import TYPE_CHECKING

from formats import charsets
from formats.records import vocabulary
from formats.records.builtin.references import (
    PARTS,
    Reference,
    ReferenceFormat,
    full_date,
    numbered,
)
from formats.records.decoding import choose_charset
from formats.records.framing import splitting
from formats.records.model import Field, NameKind
from formats.records.record import NoFields, Record, UnreadableRecord
from querylang.messages import Fault, Message

if TYPE_CHECKING:
    from formats.serialisation.bibtex import BibtexEntry

_START = re.compile(
    rb"(?i)\n[ \t]*@[ \t]*(?:string\s*[{(]\s*[^\s=]{1,99}\s*="
    rb"|[a-z]{1,30}\s*[{(][^\r\n,={}]{0,300}\s*,\s*(?:%.*\s*)?[\w-]{1,99}\s*=)"
)
_BLOCK = re.compile(rb"[ \t]*@[ \t]*([A-Za-z]+)\s*(?:[{(]\s*([^\s,={}]*)|$)")
_NEXT_ON_THE_LINE = re.compile(rb"(?<=\})[ \t,]*(?=@[A-Za-z]+[ \t]*\{[^\s,{}]*[ \t]*[,=])")
_BARE_WORD = re.compile(rb"""[=#]\s*([^\s\d{}"#,=()][^\s{}"#,=()]*)""")
_CROSSREF = re.compile(rb"""(?i)\bcrossref\s*=\s*[{"]\s*([^\s{}"]+)""")
_BATCH = 16 * 2**20  # BibTeX wants an entry after those that refer to it, so this much is held
_FIELDS = {
    "subtitle": ("subtitle",),
    "date": ("year", "date"),
    "original_date": ("origdate", "origyear"),
    "uniform_title": ("origtitle",),
    "volume": ("volume",),
    "edition": ("edition",),
    "description": ("abstract",),
    "language": ("language", "langid"),
    "rights": ("copyright", "rights"),
    "lccn": ("lccn",),
}
_NOT_INHERITED = ("title", "subtitle", "author", "doi", "url", "abstract", "keywords", "note")
_VERBATIM = ("doi", "url", "file", "eprint", "crossref")


class Bibtex(ReferenceFormat):
    """The bibliography format of LaTeX."""

    name = family = "bibtex"
    rank = 38

    def recognises(self, start: bytes, hint: str | None) -> bool:
        return hint != "soif" and _START.search(splitting.first_lines(start, 2**17)) is not None

    def split(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        strings: dict[bytes, bytes] = {}
        batch: list[tuple[bytes, bytes]] = []
        size = strings_size = 0
        for kind, key, block in _blocks(chunks):
            if kind == b"string" and strings_size < _BATCH:
                strings[key] = _used_strings(block, strings) + block
                strings_size += len(strings[key])
            elif kind not in (b"string", b"comment", b"preamble", b"set"):
                batch.append((key, _used_strings(block, strings) + block))
                size += len(batch[-1][1])
            if size > _BATCH:
                yield from _with_parents(batch)
                batch, size = [], 0
        yield from _with_parents(batch)

    def decode(self, record: Record) -> tuple[list[Field], Reference]:
        from formats.serialisation import bibtex

        warnings: list[Message] = []
        charset = choose_charset(record.native, record.options.charset, "cp1252", warnings)
        entries = list(bibtex.entries(charsets.decode(record.native, charset)))
        if not entries:
            raise NoFields(self.name)
        entry, *parents = entries
        if entry.flaw:
            raise UnreadableRecord(entry.flaw)

        @cache
        def plain(value: str) -> str:
            try:
                return bibtex.plain(value)
            except Fault as fault:
                warnings.append(fault.message.not_for_readers())
                return re.sub("[{}]", "", value)

        fields = [Field(f"@{entry.kind}", "", entry.key)]
        fields += [
            Field(name, "", _verbatim(value) if name in _VERBATIM else plain(value))
            for name, value in entry.fields.items()
        ]
        if parents and not parents[0].flaw:
            entry.fields = _inherited(parents[0], entry.kind) | entry.fields
        elif key := entry.fields.get("crossref"):
            missing = Message(
                "The entry “{key}”, to which this one refers, was not found.", key=key
            )
            warnings.append(missing.not_for_readers())
        found = reference(entry, plain)
        found.add("description", *(each.content for each in fields if each.tag == "note"))
        warnings += (message.not_for_readers() for message in entry.undefined.values())
        found.warnings = list({str(warning): warning for warning in warnings}.values())
        return fields, found


def _blocks(chunks: Iterable[bytes]) -> Iterator[tuple[bytes, bytes, bytes]]:
    """Each one's kind and key in lower case, and its bytes."""
    lines = (
        line if line.lstrip().startswith(b"%") else _NEXT_ON_THE_LINE.sub(b"\n", line)
        for line in splitting.lines(chunks)
    )
    for block in splitting.line_groups(lines, lambda line: _BLOCK.match(line) is not None):
        head = _BLOCK.match(block)
        kind, key = head.groups(b"") if head else (b"", b"")
        yield kind.lower(), key.lower(), block


def _used_strings(block: bytes, strings: dict[bytes, bytes]) -> bytes:
    names = dict.fromkeys(word.lower() for word in _BARE_WORD.findall(block)) if strings else {}
    return b"".join(strings.get(name, b"") for name in names)


def _with_parents(batch: list[tuple[bytes, bytes]]) -> Iterator[bytes]:
    by_key = dict(batch)
    for _, native in batch:
        parent = _CROSSREF.search(native)
        yield native + by_key.get(parent[1].lower(), b"") if parent else native


def _inherited(parent: BibtexEntry, kind: str) -> dict[str, str]:
    fields = {name: text for name, text in parent.fields.items() if name not in _NOT_INHERITED}
    prefix = "book" if vocabulary.table("bibtex")["types"].get(kind) in PARTS else "main"
    prefix = "journal" if parent.kind == "periodical" else prefix
    for name in ("title", "subtitle"):
        if name in parent.fields:
            fields.setdefault(prefix + name, parent.fields[name])
    if "author" in parent.fields and parent.kind in ("book", "mvbook"):
        fields["author"] = parent.fields["author"]
    return fields


def reference(
    entry: BibtexEntry, plain: Callable[[str], str], *, inverts_names: bool = True
) -> Reference:
    """The reference that a BibTeX entry describes. `plain` removes LaTeX."""
    from formats.serialisation import bibtex

    def first(*names: str) -> str:
        return plain(next(filter(None, map(entry.fields.get, names)), ""))

    def titled(prefix: str, *names: str) -> str:
        return " : ".join(
            filter(None, (first(*names, f"{prefix}title"), first(f"{prefix}subtitle")))
        )

    found, table = Reference(), vocabulary.table("bibtex")
    host, title = titled("journal", "journal") or titled("book"), first("title")
    kind = table["types"].get(entry.kind, "")
    if entry.kind == "inbook" and not host and re.search(r"[^\W\d]{4}", first("chapter")):
        title, host = first("chapter"), title  # in BibTeX proper, the title is the book's
    found.add("type", kind)
    found.add("title", title or (host if kind == "book" else ""))
    found.add("host", "" if kind == "book" else host)
    found.add("set_title", titled("main"))
    found.add("record_id", entry.key)
    for name, sources in _FIELDS.items():
        found.add(name, first(*sources))
    date = first("date") or " ".join(filter(None, map(first, ("year", "month", "day"))))
    found.add("issued", full_date(date))
    keywords = first("keywords", "keyword")
    found.add("subject", *keywords.split(";" if ";" in keywords else ","))
    found.add_standard_numbers(first("isbn"))
    found.add_standard_numbers(first("issn"))
    found.add("doi", _verbatim(entry.fields.get("doi", "")))
    found.add("url", _verbatim(entry.fields.get("url") or entry.fields.get("howpublished", "")))
    found.add("pages", first("pages", "eid", "articleno"))
    places = [first("address")] if first("address") else first("location").split(" and ")
    found.add("place", *places)
    extent = first("pagetotal")
    found.add("format", f"{extent} p." if extent.isdigit() else extent)
    found.add("publisher", first("publisher", "school", "institution", "organization"))

    is_in_series = kind != "article" and "series" in entry.fields
    series = numbered(first("series"), first("number")) if is_in_series else ""
    found.add("series", series)
    found.add("relation", series)
    found.add("issue", first("issue") if is_in_series else first("number", "issue"))
    if kind in PARTS:
        found.add("host_publisher", first("publisher"))
        found.add("host_place", *places)
    if kind == "thesis":
        degree = first("type") or entry.kind.removeprefix("thesis")
        found.add("degree", table["degrees"].get(degree, degree))
        found.add("institution", first("school", "institution"))

    for name, role in table["roles"].items():
        for written in bibtex.listed(entry.fields.get(name, "")):
            is_body = re.fullmatch(r"\{(?!\\)(?:[^{}]|\{[^{}]*\})*\}", written) is not None
            text = plain(bibtex.inverted(written) if inverts_names and not is_body else written)
            if role == "edt" and kind in PARTS and host:
                found.add("host_editor", "" if written == "others" else text)
            else:
                found.add_name(text, role, NameKind.BODY if is_body else NameKind.PERSON)
    return found


def _verbatim(value: str) -> str:
    return re.sub(r"\\url|[\\{}]", "", value)


BIBTEX = Bibtex()
