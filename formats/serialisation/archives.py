"""The files inside zip and tar archives and gzip, bzip2 and xz streams, in bounded memory.

A zip archive is read from the front by its local headers (APPNOTE.TXT, section 4.3), so that it
can come from a pipe. Python's `zipfile` starts at the end, and so must be able to seek.
"""

import bz2
import lzma
import re
import struct
import tarfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import IO, NamedTuple, Self, cast

from querylang.messages import Fault, Message

_CHUNK = 256 * 1024
_DEEPEST_NESTING = 4
# MARCXML shrinks to about a twentieth, and deflate can shrink nothing below a thousandth.
_LARGEST_RATIO, _HARMLESS_SIZE = 700, 64 * 2**20
_LARGEST_TAR_HEADER = 4 * 2**20
_XZ_MEMORY = 128 * 2**20  # twice what `xz -9` needs

_ZIP_MEMBER, _ZIP_DESCRIPTOR, _ZIP_SPLIT = b"PK\3\4", b"PK\7\x08", b"PK\7\x08PK\3\4"
_ZIP_ENDS = (b"PK\1\2", b"PK\5\6", b"PK\6\6")
_ZIP_HEADER = struct.Struct("<6xHH4xIIIHH")
_ENCRYPTED, _SIZES_FOLLOW = 0x1, 0x8
_STORED, _DEFLATED, _BZIP2 = 0, 8, 12
_OFFICE_FIRST_MEMBERS = (
    b"[Content_Types].xml",
    b"_rels/",
    b"docProps/",
    b"xl/",
    b"mimetypeapplication/",
)
# What file managers add, and what publishers put beside their data.
_NOT_DATA = re.compile(
    r"(?:^|/)(?:__MACOSX/|\.(?!\.?/)|~\$|(?:thumbs\.db|desktop\.ini|(?:md5|sha\d*)sums)$"
    r"|(?:read_?me|liesmich|licen[cs]e|copying)(?:\.\w+)?$)"
    r"|(?:/|\.(?:md|md5|sha\d+|pdf|jpe?g|png|gif))$",
    re.IGNORECASE,
)


class UnreadableArchive(Fault):
    """The reason why an archive or a compressed stream cannot be unpacked to its end."""


class Member(NamedTuple):
    """One unpacked file. Its chunks can be read only until the next member is asked for."""

    name: str  # its path in the archive; empty for a file that is in none
    chunks: Iterator[bytes]


class _Input:
    """Chunks that can be read by the byte, and looked into beforehand."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = (
            chunk[at : at + _CHUNK] for chunk in chunks for at in range(0, len(chunk), _CHUNK)
        )
        self._held = b""

    def peek(self, size: int) -> bytes:
        while len(self._held) < size and (chunk := next(self._chunks, b"")):
            self._held += chunk
        return self._held[:size]

    def read(self, size: int) -> bytes:
        data = self.peek(size)
        self._held = self._held[size:]
        return data

    def read_chunk(self) -> bytes:
        chunk, self._held = self._held or next(self._chunks, b""), b""
        return chunk

    def unread(self, data: bytes) -> None:
        self._held = data + self._held


class _Inflater:
    """zlib's decompressor, with the interface that those of bz2 and lzma have."""

    def __init__(self, window_bits: int) -> None:
        self._zlib = zlib.decompressobj(window_bits)
        self.needs_input, self.eof, self.unused_data = True, False, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        output = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self.needs_input = len(output) < max_length
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        return output


_Decompressor = _Inflater | bz2.BZ2Decompressor | lzma.LZMADecompressor
_STREAMS: dict[bytes, Callable[[], _Decompressor]] = {
    b"\x1f\x8b": partial(_Inflater, 16 + zlib.MAX_WBITS),
    b"BZh": bz2.BZ2Decompressor,
    b"\xfd7zXZ\0": partial(lzma.LZMADecompressor, memlimit=_XZ_MEMORY),
}


class _Expansion:
    """How many bytes have come in, and how many all levels of nesting have made of them."""

    def __init__(self) -> None:
        self._packed = self._unpacked = 0

    def packed(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self._packed += len(chunk)
            yield chunk

    def unpacked(self, chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
        for chunk in chunks:
            self._unpacked += len(chunk)
            if self._unpacked > _HARMLESS_SIZE + _LARGEST_RATIO * self._packed:
                message = Message(
                    "The file unpacks to over {ratio} times its size, as a decompression bomb "
                    "does. If you trust it, unpack it first.",
                    ratio=_LARGEST_RATIO,
                )
                raise UnreadableArchive(about_member(name, message))
            yield chunk


def members(chunks: Iterable[bytes]) -> Iterator[Member]:
    """The data files of an archive, or else the file itself. Raises UnreadableArchive."""
    expansion = _Expansion()
    return _members(Member("", expansion.packed(chunks)), expansion, 0)


def is_office_document(start: bytes) -> bool:
    """Whether a file that starts so is an office document.

    Such a file is a zip archive too, but its members are not data files.
    """
    return start.startswith(_ZIP_MEMBER) and start.startswith(
        _OFFICE_FIRST_MEMBERS, _ZIP_HEADER.size
    )


def about_member(name: str, message: Message) -> Message:
    """The message, with the name of the member that it is about if there is one."""
    return Message("In “{member}”: {message}", member=name, message=message) if name else message


def _members(file: Member, expansion: _Expansion, depth: int) -> Iterator[Member]:
    source = _Input(file.chunks)
    start = source.peek(512)
    inner: Iterable[Member]
    if magic := next(filter(start.startswith, _STREAMS), None):
        inner = [Member(file.name, _streams(source, _STREAMS[magic], file.name))]
    elif start.startswith((_ZIP_MEMBER, _ZIP_SPLIT, *_ZIP_ENDS)) and not is_office_document(start):
        inner = _zip_members(source, file.name)
    elif start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start[100:156]:
        inner = _tar_members(source, file.name)
    else:
        yield Member(file.name, iter(source.read_chunk, b""))
        return
    if depth == _DEEPEST_NESTING:
        message = Message("Archives are nested more than {depth} deep.", depth=depth)
        raise UnreadableArchive(about_member(file.name, message))
    is_empty = True
    for name, chunks in inner:
        counted = expansion.unpacked(chunks, name)
        if not _NOT_DATA.search(name):
            is_empty = False
            yield from _members(Member(name, counted), expansion, depth + 1)
        for _ in counted:  # on to the next member, and past the checksum of this one
            pass
    if is_empty and not file.name:
        raise UnreadableArchive(Message("The archive holds no data files."))


def _streams(source: _Input, new: Callable[[], _Decompressor], name: str) -> Iterator[bytes]:
    """Compressed files can be joined, and a tape pads them with zeros."""
    while chunk := source.read_chunk():
        if chunk := chunk.lstrip(b"\0"):
            source.unread(chunk)
            yield from _decompressed(source, new(), name)


def _decompressed(source: _Input, decompressor: _Decompressor, name: str) -> Iterator[bytes]:
    while not decompressor.eof:
        data = b""
        if decompressor.needs_input and not (data := source.read_chunk()):
            raise _cut_off(name)
        try:
            output = decompressor.decompress(data, _CHUNK)
        except (zlib.error, lzma.LZMAError, OSError) as error:
            raise _damaged(name, str(error)) from None
        yield output
    source.unread(decompressor.unused_data)


def _zip_members(source: _Input, archive: str) -> Iterator[Member]:
    if source.peek(len(_ZIP_SPLIT)) == _ZIP_SPLIT:
        source.read(len(_ZIP_DESCRIPTOR))
    while (signature := source.peek(4)) not in _ZIP_ENDS:
        if len(signature) == 4 and signature != _ZIP_MEMBER:
            raise _damaged(archive, "bad zip header")
        header = _exactly(source, _ZIP_HEADER.size, archive)
        flags, method, crc, packed_size, _, name_size, extra_size = _ZIP_HEADER.unpack(header)
        name = _path(archive, _file_name(_exactly(source, name_size, archive)))
        zip64 = _zip64_field(_exactly(source, extra_size, name))
        if zip64 and packed_size == 0xFFFFFFFF:
            packed_size = int.from_bytes(zip64[8:16] or zip64, "little")
        content = _zip_content(source, name, flags, method, packed_size)
        yield Member(name, _checked(content, source, name, None if flags & _SIZES_FOLLOW else crc))


def _zip_content(source: _Input, name: str, flags: int, method: int, size: int) -> Iterator[bytes]:
    if flags & _ENCRYPTED:
        message = Message("The file is protected by a password. Unpack it first.")
    elif method == _STORED and flags & _SIZES_FOLLOW and not size:
        return _up_to_descriptor(source, name)
    elif method == _STORED:
        return (_exactly(source, min(_CHUNK, size - at), name) for at in range(0, size, _CHUNK))
    elif not size and not flags & _SIZES_FOLLOW:
        return iter(())
    elif method == _DEFLATED:
        return _decompressed(source, _Inflater(-zlib.MAX_WBITS), name)
    elif method == _BZIP2:
        return _decompressed(source, bz2.BZ2Decompressor(), name)
    else:
        message = Message(
            "The zip compression method {method} is not supported. Unpack the file first.",
            method=method,
        )
    raise UnreadableArchive(about_member(name, message))


def _up_to_descriptor(source: _Input, name: str) -> Iterator[bytes]:
    """Uncompressed data of unknown length ends at the descriptor that states that length."""
    size = 0
    while len(ahead := source.peek(4096)) >= 16:
        if ahead.startswith(_ZIP_DESCRIPTOR) and ahead[8:12] == (size % 2**32).to_bytes(
            4, "little"
        ):
            return
        end = ahead.find(_ZIP_DESCRIPTOR, 1)
        data = source.read(end if end > 0 else len(ahead) - 3)
        size += len(data)
        yield data
    raise _cut_off(name)


def _checked(
    chunks: Iterator[bytes], source: _Input, name: str, crc: int | None
) -> Iterator[bytes]:
    """Without `crc`, the checksum is that of the data descriptor after the chunks."""
    actual = 0
    for chunk in chunks:
        actual = zlib.crc32(chunk, actual)
        yield chunk
    if crc is None:
        if source.peek(4) == _ZIP_DESCRIPTOR:
            source.read(4)
        crc = int.from_bytes(_exactly(source, 12, name)[:4], "little")
        # Java widens the two sizes for a large file without having announced it.
        if source.peek(4) not in (_ZIP_MEMBER, *_ZIP_ENDS):
            _exactly(source, 8, name)
    if crc != actual:
        raise _damaged(name, "CRC-32 mismatch")


def _zip64_field(extra: bytes) -> bytes:
    at = 0
    while at + 4 <= len(extra):
        kind, size = struct.unpack_from("<HH", extra, at)
        if kind == 1:
            return extra[at + 4 : at + 4 + size]
        at += 4 + size
    return b""


class _TarInput:
    """What `tarfile` reads from. It would hold an extended header of any size in memory."""

    def __init__(self, source: _Input) -> None:
        self._source = source
        self.since_last_chunk = 0

    def read(self, size: int) -> bytes:
        self.since_last_chunk += size
        if self.since_last_chunk > _LARGEST_TAR_HEADER:
            raise tarfile.ReadError("oversize header")
        return self._source.read(size)


class _StrictTarInfo(tarfile.TarInfo):
    """A tar header that must be sound. `tarfile` takes a bad one for the end of the archive."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> Self:
        try:
            return super().fromtarfile(archive)
        except (tarfile.EmptyHeaderError, tarfile.TruncatedHeaderError):  # type: ignore[attr-defined]
            raise EOFError from None
        except tarfile.InvalidHeaderError as error:  # type: ignore[attr-defined]
            raise tarfile.ReadError(str(error)) from None


def _tar_members(source: _Input, archive: str) -> Iterator[Member]:
    def chunks(file: IO[bytes], name: str) -> Iterator[bytes]:
        try:
            while chunk := file.read(_CHUNK):
                limited.since_last_chunk = 0
                yield chunk
        except tarfile.TarError:
            raise _cut_off(name) from None

    limited = _TarInput(source)
    try:
        with tarfile.open(
            fileobj=cast(IO[bytes], limited), mode="r|", errors="replace", tarinfo=_StrictTarInfo
        ) as tar:
            while entry := tar.next():
                vars(tar)["members"].clear()  # it would keep every header
                limited.since_last_chunk = 0
                if entry.isfile() and (file := tar.extractfile(entry)):
                    name = _path(archive, entry.name)
                    yield Member(name, chunks(file, name))
    except EOFError:
        raise _cut_off(archive) from None
    except (tarfile.TarError, ValueError, RecursionError) as error:
        raise _damaged(archive, str(error)) from None


def _file_name(data: bytes) -> str:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("cp437")


def _path(archive: str, name: str) -> str:
    printable = "".join(c if c.isprintable() else "?" for c in name.replace("\\", "/")[-300:])
    return f"{archive}/{printable}" if archive else printable or "?"


def _exactly(source: _Input, size: int, name: str) -> bytes:
    if len(data := source.read(size)) < size:
        raise _cut_off(name)
    return data


def _cut_off(name: str) -> UnreadableArchive:
    return UnreadableArchive(about_member(name, Message("The compressed file is cut off.")))


def _damaged(name: str, cause: str) -> UnreadableArchive:
    message = Message("The compressed file is damaged: {cause}", cause=cause)
    return UnreadableArchive(about_member(name, message))
