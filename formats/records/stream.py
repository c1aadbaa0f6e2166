"""A file of records, read in memory that does not grow with it."""

import codecs
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain

from formats import charsets
from formats.markup import xml
from formats.records.builtin.marc_text import MarcText
from formats.records.charset_evidence import with_evidence
from formats.records.framing.splitting import without_padding
from formats.records.reader import XML_START, Reader
from formats.records.record import Record, RecordFormat
from formats.records.registry import record_formats
from formats.records.xmlstream import XmlRecords
from formats.serialisation import archives
from querylang.messages import Fault, Message

_ENOUGH_TO_RECOGNISE = 128 * 1024
_OTHER_NAMES = {
    **dict.fromkeys(("marcedit", "marcmaker", "mrk8"), "mrk"),
    **dict.fromkeys(("json", "marcjson", "marc-in-json", "mij"), "marc-json"),
    **dict.fromkeys(("alephseq", "aleph-sequential"), "aleph"),
    **dict.fromkeys(("bib", "biblatex"), "bibtex"),
    "pica-download": "pica-plain",
}


class UnreadableFile(Fault):
    """The reason why a file gives no records at all."""


def read_records(
    chunks: Iterable[bytes],
    reader: Reader | None = None,
    format_name: str | None = None,
    warn: Callable[[Message], object] = lambda message: None,
    on_member: Callable[[str], object] = lambda name: None,
) -> Iterator[Record]:
    """Every record of a file, also one that is unreadable, so that positions hold.

    The file may be compressed, or an archive, and `on_member` hears the name of each file in it.
    `format_name` overrides detection. `warn` hears of damage that lies in no one record. Raises
    UnreadableFile if the file is in no known format, or a server's error instead of records.
    """
    reader = reader or Reader()
    forced = _named(format_name) if format_name else None
    has_records, refusal = False, None
    try:
        for name, content in archives.members(chunks):
            on_member(name)
            try:
                records = _from_file(content, reader, forced, partial(_warn_of, name, warn))
                for record in with_evidence(records):
                    has_records = True
                    yield record
            except UnreadableFile as fault:
                if not name:
                    raise
                warn(archives.about_member(name, fault.message))
                refusal = refusal or name
    except archives.UnreadableArchive as fault:
        raise UnreadableFile(fault.message) from None
    if refusal and not has_records:
        message = Message("No file in the archive holds records; one is “{name}”.", name=refusal)
        raise UnreadableFile(message)


def _warn_of(member: str, warn: Callable[[Message], object], message: Message) -> None:
    warn(archives.about_member(member, message))


def _from_file(
    chunks: Iterable[bytes],
    reader: Reader,
    forced: RecordFormat | None,
    warn: Callable[[Message], object],
) -> Iterator[Record]:
    start, rest = _peek(iter(chunks))
    if marked := charsets.marked_charset(start):
        decoded = codecs.iterdecode(chain([start], rest), marked, "replace")
        start, rest = _peek(text.encode() for text in decoded)
        reader = reader.with_charset(charsets.AUTO)
    start = without_padding(start)
    if not start:
        return
    chunks = chain([start], rest)
    if XML_START.match(start) or (forced.xml_roots if forced else b"<?xml " in start[:1024]):
        yield from _from_xml(chunks, xml.declared_charset(start), reader, forced, warn)
        return
    codec = _in_carrier(forced, start) if forced else _recognise(start)
    if isinstance(forced, MarcText) and forced.names_carrier and type(codec) is type(forced):
        forced = None
    native = None
    for native in codec.split(chunks):
        record = Record(native, codec, reader) if forced else reader.read(native)
        # Damage can make a record unrecognisable that its neighbours' format can still read.
        yield Record(native, codec, reader) if record.format == "unknown" else record
    if native is None:
        raise UnreadableFile(Message("The file holds no {name} records.", name=codec.name))


def _from_xml(
    chunks: Iterable[bytes],
    declared: str,
    reader: Reader,
    forced: RecordFormat | None,
    warn: Callable[[Message], object],
) -> Iterator[Record]:
    if reader.charset == charsets.AUTO:  # a record that is cut out has lost the declaration
        reader = reader.with_charset(declared)
    roots = {root for codec in record_formats().values() for root in codec.xml_roots}
    document, count = XmlRecords(chunks, roots), 0
    for source in document:
        count += 1
        record = reader.read(source)
        if forced and record.format not in (forced.name, "unknown"):  # which knows its cause
            record = Record(record.native, _in_xml(forced), reader)
        yield record
    if document.problem:
        problem = Message("The server's response reports: {problem}", problem=document.problem)
        if not count:
            raise UnreadableFile(problem)
        warn(problem)
    elif not count and not document.is_container:
        raise UnreadableFile(
            Message("The XML, whose root is <{root}>, holds no records.", root=document.root)
        )
    if not document.is_complete:
        warn(Message("The file is cut off: <{root}> is never closed.", root=document.root))


def _in_xml(codec: RecordFormat) -> RecordFormat:
    """The same family's XML format, so that "unimarc" can be said of a file of either carrier."""
    siblings = (other for other in record_formats().values() if other.family == codec.family)
    return codec if codec.xml_roots else next((one for one in siblings if one.xml_roots), codec)


def _in_carrier(named: RecordFormat, start: bytes) -> RecordFormat:
    """The same family's format in the file's carrier, so that "pica" can be said of any PICA."""
    formats = record_formats().values()
    carriers = [type(codec) for codec in formats if codec.recognises(start, None)]
    if type(named) in carriers or not named.family:
        return named
    siblings = (codec for codec in formats if codec.family == named.family)
    return next((codec for codec in siblings if type(codec) in carriers), named)


def _named(name: str) -> RecordFormat:
    known = record_formats()
    name = _OTHER_NAMES.get(name.lower(), name)
    if name.lower() not in known:
        names = ", ".join(sorted(known))
        raise UnreadableFile(
            Message("There is no record format {name}, only {names}.", name=name, names=names)
        )
    return known[name.lower()]


def _recognise(start: bytes) -> RecordFormat:
    if archives.is_office_document(start):
        raise UnreadableFile(Message("This is an office document, and not a file of records."))
    # If the first record is past recognition, the second may not be.
    for sample in (start, without_padding(start.partition(b"\x1d")[2])):
        for codec in record_formats().values():
            if codec.recognises(sample, None):
                return codec
    raise UnreadableFile(
        Message(
            "The file is in no known record format; it begins with {start}.",
            start=repr(start[:24])[1:],
        )
    )


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    start = bytearray()
    for chunk in chunks:
        start += chunk
        if len(start) >= _ENOUGH_TO_RECOGNISE:
            break
    return bytes(start), chunks
