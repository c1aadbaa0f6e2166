"""Escaping what curl and old OPACs leave unescaped in a URL, as in `?Query=Müller`. No I/O.

aiohttp's compiled parser refuses such a URL, so the bytes are mended before it sees them. To find
the request lines, and to touch nothing else, this follows the framing of RFC 9112, section 6. It
judges nothing: at whatever it does not understand, it leaves the rest of the connection as it is.
"""

import re
from collections.abc import Callable
from urllib.parse import quote_from_bytes

_ASCII = bytes(range(128))
_LONGEST_PART = 2 << 20  # more than all the headers that aiohttp takes
_MOST_CHUNKS = 2000  # in one piece of the stream, since following more would hold up the others

_BLANK_LINES = re.compile(rb"[\r\n]*")
_FRAMING = re.compile(rb"\n(content-length|transfer-encoding):([^\r]*)")
_CHUNK_SIZE = re.compile(rb"([0-9a-fA-F]+)(?:;.*)?\r\n")


class RequestLines:
    """A filter that percent-encodes raw bytes in one connection's request lines.

    It takes the stream in pieces of any size, and holds nothing back.
    """

    def __init__(self) -> None:
        # Each state takes the data and a position in it, and gives the position that it reaches.
        self._state: Callable[[bytes, int], int] = self._between_requests
        self._opaque = 0  # bytes of a body that come before the state's turn
        self._seen = bytearray()  # of the headers or the chunk's line that are not yet complete
        self._chunks = 0

    def escaped(self, data: bytes) -> bytes:
        pieces, copied, at = [], 0, 0
        self._chunks = 0
        while at < len(data):
            if self._opaque:
                passed = min(self._opaque, len(data) - at)
                self._opaque -= passed
                at += passed
                continue
            start, is_line = at, self._state == self._request_line
            at = self._state(data, at)
            if is_line and not (line := data[start:at]).isascii():
                pieces += [data[copied:start], quote_from_bytes(line, safe=_ASCII).encode()]
                copied = at
        return b"".join([*pieces, data[copied:]]) if pieces else data

    def _between_requests(self, data: bytes, at: int) -> int:
        blank = _BLANK_LINES.match(data, at)
        assert blank
        if blank.end() < len(data):
            self._state = self._request_line
        return blank.end()

    def _request_line(self, data: bytes, at: int) -> int:
        end = data.find(b"\n", at) + 1
        if end:
            self._state, self._seen = self._headers, bytearray(b"\n")
        return end or len(data)

    def _headers(self, data: bytes, at: int) -> int:
        headers, at = self._up_to(b"\n\r\n", data, at)
        if headers:
            match [(name, value.strip()) for name, value in _FRAMING.findall(headers.lower())]:
                case []:
                    self._state = self._between_requests
                case [(b"content-length", length)] if length.isdigit() and len(length) < 20:
                    self._state, self._opaque = self._between_requests, int(length)
                case [(b"transfer-encoding", b"chunked")]:
                    self._state = self._chunk
                case _:
                    self._state = self._lost
        return at

    def _chunk(self, data: bytes, at: int) -> int:
        line, at = self._up_to(b"\n", data, at)
        if line:
            self._chunks += 1
            if self._chunks > _MOST_CHUNKS or not (found := _CHUNK_SIZE.fullmatch(line)):
                self._state = self._lost
            elif size := int(found[1], 16):
                self._opaque = size + len(b"\r\n")
            else:
                self._state, self._seen = self._trailers, bytearray(b"\n")
        return at

    def _trailers(self, data: bytes, at: int) -> int:
        trailers, at = self._up_to(b"\n\r\n", data, at)
        if trailers:
            self._state = (
                self._lost if _FRAMING.search(trailers.lower()) else self._between_requests
            )
        return at

    def _lost(self, data: bytes, at: int) -> int:
        return len(data)

    def _up_to(self, mark: bytes, data: bytes, at: int) -> tuple[bytes, int]:
        """All that has come up to the mark's end, or nothing if that is yet to come."""
        before = self._seen[-len(mark) :]
        if (found := (before + data[at : at + len(mark)]).find(mark)) >= 0:
            end = at - len(before) + found + len(mark)
        elif (found := data.find(mark, at)) >= 0:
            end = found + len(mark)
        else:
            self._seen += data[at:]
            if len(self._seen) > _LONGEST_PART:
                self._state, self._seen = self._lost, bytearray()
            return b"", len(data)
        whole = bytes(self._seen) + data[at:end]
        self._seen.clear()
        return whole, end
