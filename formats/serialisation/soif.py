"""SOIF, the Summary Object Interchange Format of Harvest (RFC 2655)."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message

_HEAD = re.compile(rb"@([^\s{}@]+)[ \t]*\{[ \t]*([^\r\n]*)\r?\n")
_ATTRIBUTE = re.compile(rb"\s*([^\s{}]+)\{(\d{1,10})\}:[\t ]?")
_URL = re.compile(rb"[A-Za-z][\w+.-]*:[^\s{}]+\s*")  # on a line of its own
_END = re.compile(rb"\s*\}")
_LINE = re.compile(rb"\s*(\S[^\n]*)\n")
# Where reading goes on after a value whose length was wrong.
_NEXT_PART = re.compile(rb"\r?\n(?=[^\s{}]+\{\d+\}:|\}[ \t]*(?:\r?\n|\Z)|@\S+ ?\{)")
_NAME = re.compile(r"[^\s{}@]+")
_COMMANDS = (b"UPDATE", b"REFRESH", b"DELETE")


class SoifError(Fault):
    """Bytes that are not SOIF."""

    diagnostic = Bib1.ERROR_IN_PRESENTING


@dataclass(slots=True)
class SoifObject:
    """One summary object: a template type, a URL and attributes.

    Values are bytes, since SOIF declares no character set.

    `command` is UPDATE, REFRESH or DELETE for an object inside a Gatherer's wrapper of that name.
    """

    template: str
    url: str
    attributes: list[tuple[str, bytes]]
    command: str = ""
    damaged: bool = False
    native: bytes = field(default=b"", compare=False, repr=False)

    def encode(self) -> bytes:
        """The object as SOIF. Raises ValueError for a name that SOIF cannot hold."""
        for name in (self.template, *(name for name, _ in self.attributes)):
            if not _NAME.fullmatch(name):
                raise ValueError(f"{name!r} cannot be a name in SOIF")
        url = re.sub(r"[\s{}]", lambda match: f"%{ord(match[0]):02X}", self.url) or "-"
        lines = [f"@{self.template} {{ {url}".encode()]
        lines += [b"%s{%d}:\t%s" % (key.encode(), len(text), text) for key, text in self.attributes]
        return b"\n".join([*lines, b"}\n"])


class SoifDecoder:
    """An incremental parser for a stream of SOIF objects.

    Takes bytes as they arrive. Gives objects, and as bytes any line that lies between them.
    """

    def __init__(self, largest_object: int = 32 * 2**20) -> None:
        self._largest = largest_object
        self._buffer = bytearray()
        self._command = ""
        self._object: SoifObject | None = None
        self._start = 0  # of the unfinished object
        self._at = 0
        self._is_between_lines = True

    def feed(self, data: bytes) -> list[SoifObject | bytes]:
        """Take more bytes, and return the objects that are now complete and what lies between.

        Raises SoifError once an object outgrows the limit.
        """
        self._buffer += data
        found = list(self._parse(final=False)) if self._may_end_something(data) else []
        done = self._start if self._object else self._at
        del self._buffer[:done]
        self._start, self._at = 0, self._at - done
        if len(self._buffer) > self._largest:
            raise SoifError(
                Message("A SOIF object is larger than {limit} bytes.", limit=self._largest)
            )
        return found

    def close(self) -> list[SoifObject | bytes]:
        """What is left when the stream ends. An object that was cut off is marked as damaged."""
        self._buffer += b"\n"
        return list(self._parse(final=True))

    def _may_end_something(self, data: bytes) -> bool:
        """Else a long line, or a long run of blank ones, would be read again for each piece."""
        text = data.rstrip()
        is_blank = self._is_between_lines and not text
        self._is_between_lines = is_blank or b"\n" in data[len(text) :]
        return not is_blank and (b"\n" in data or b"}" in data)

    def _parse(self, final: bool) -> Iterator[SoifObject | bytes]:
        while True:
            if self._object:
                if not self._read_attributes(self._object, final):
                    return
                finished, self._object = self._object, None
                finished.native = bytes(self._buffer[self._start : self._at]) + b"\n"
                yield finished
            line = _LINE.match(self._buffer, self._at)
            if not line:
                return
            self._at = line.end()
            head = _HEAD.match(self._buffer, line.start(1))
            if head and head[1].upper() in _COMMANDS and head[2].strip() in (b"", b"}"):
                self._command = "" if head[2].strip() else head[1].decode().upper()
            elif head:
                self._begin(head)
            elif line[1].strip() == b"}":
                self._command = ""
            else:
                yield bytes(line[1].rstrip())

    def _begin(self, head: re.Match[bytes]) -> None:
        url = re.match(rb"[^\s{}]*", head[2])
        assert url is not None
        address = "" if url[0] == b"-" else url[0].decode(errors="replace")
        self._object = SoifObject(head[1].decode(errors="replace"), address, [], self._command)
        self._start, self._at = head.start(), head.start(2) + url.end()

    def _read_attributes(self, current: SoifObject, final: bool) -> bool:
        """Whether the object is finished."""
        buffer = self._buffer
        while not (closing := _END.match(buffer, self._at)):
            attribute = _ATTRIBUTE.match(buffer, self._at)
            if attribute:
                end = self._end_of_value(current, attribute, final)
                if end is None:
                    return False
                value = bytes(buffer[attribute.end() : end])
                current.attributes.append((attribute[1].decode(errors="replace"), value))
                self._at = end
                continue
            line = _LINE.match(buffer, self._at)
            if not (line or final):
                return False
            if line and not (current.url or current.attributes) and _URL.fullmatch(line[1]):
                current.url, self._at = line[1].strip().decode(errors="replace"), line.end()
                continue
            current.damaged = True
            if not line or _HEAD.match(buffer, line.start(1)):
                return True
            self._at = line.end()
        self._at = closing.end()
        return True

    def _end_of_value(
        self, current: SoifObject, attribute: re.Match[bytes], final: bool
    ) -> int | None:
        buffer, end = self._buffer, attribute.end() + int(attribute[2])
        if not (final or _LINE.match(buffer, end)):
            return None
        if _ATTRIBUTE.match(buffer, end) or _END.match(buffer, end):
            inside_name = buffer[end - 1 : end + 1].isalnum() and b"\n" in buffer[end - 8 : end]
            if not (inside_name and _NEXT_PART.search(buffer, attribute.end(), end + 64)):
                return end
        # An editor has changed the line ends or the character set, or the count was of letters.
        following = _NEXT_PART.search(buffer, attribute.end())
        if not (following or final):
            return None
        current.damaged = True
        return following.start() if following else len(buffer.rstrip())
