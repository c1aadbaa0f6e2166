"""A TCP stream whose failures are the wrappers' faults."""

import asyncio
import re
import ssl
from collections.abc import Iterable, Sized
from typing import Self, SupportsIndex
from urllib.parse import urlsplit

from targets.faults import ConnectionLost, Unreachable
from targets.traces import COMMUNICATION
from targets.transport.tls import handshake_failed

# As YAZ writes it. Before a bare port it is the name of a host.
_SECURE = re.compile(r"(?i)\s*(ssl|tls):(?![0-9]+(/|\s*$))")


def is_secure(address: str) -> bool:
    return _SECURE.match(address) is not None


def split_address(address: str, default_port: int) -> tuple[str, int, str]:
    """Host, port and path of `[ssl:][scheme://]host[:port][/path]`. Raises ValueError."""
    if prefix := _SECURE.match(address):
        address = address[prefix.end() :]
    address = address.strip().removeprefix("tcp:").removeprefix("//")
    parts = urlsplit(address if "://" in address else f"//{address}")
    if not parts.hostname or any(character.isspace() for character in parts.netloc):
        raise ValueError("expected host:port, with no blanks")
    if "@" in parts.netloc:
        raise ValueError("credentials do not belong in the address")
    try:
        port = parts.port
    except ValueError:
        raise ValueError("the port is not a number from 1 to 65535") from None
    path = f"{parts.path}?{parts.query}" if parts.query else parts.path
    return parts.hostname, port or default_port, path.removeprefix("/")


class _CountingReader(asyncio.StreamReader):
    """A stream reader that tells how many bytes wait in it."""

    unread = 0

    def feed_data(self, data: Iterable[SupportsIndex]) -> None:
        assert isinstance(data, Sized)
        self.unread += len(data)
        super().feed_data(data)


class TcpStream:
    """A TCP connection, with or without TLS, that reports failures as faults."""

    def __init__(self, reader: _CountingReader, writer: asyncio.StreamWriter) -> None:
        self._reader = reader
        self._writer = writer

    @classmethod
    async def connect(cls, host: str, port: int, tls: ssl.SSLContext | None = None) -> Self:
        if COMMUNICATION.is_on:
            COMMUNICATION.note("connecting", host=host, port=port, tls=bool(tls))
        loop, reader = asyncio.get_running_loop(), _CountingReader(limit=1 << 20)
        protocol = asyncio.StreamReaderProtocol(reader)
        try:
            transport, _ = await loop.create_connection(lambda: protocol, host, port, ssl=tls)
        except (OSError, UnicodeError) as error:
            if tls and isinstance(error, ssl.SSLError | ConnectionResetError):
                raise handshake_failed(error) from error
            raise Unreachable.because(error) from error
        return cls(reader, asyncio.StreamWriter(transport, protocol, reader, loop))

    @property
    def has_unread(self) -> bool:
        """Whether bytes have arrived that `receive` has not given out."""
        return self._reader.unread > 0

    async def start_tls(self, context: ssl.SSLContext, host: str) -> None:
        try:
            await self._writer.start_tls(context, server_hostname=host)
        except OSError as error:
            raise handshake_failed(error) from error

    def send(self, data: bytes) -> None:
        """Send bytes without waiting. A failure to send shows in the next `receive`."""
        if not self._writer.is_closing():
            self._writer.write(data)

    async def receive(self, *, end_expected: bool = False) -> bytes:
        """Wait for bytes, and return those that have arrived.

        At the end of the stream it returns none if that is expected, and else raises
        ConnectionLost.
        """
        try:
            data = await self._reader.read(1 << 20)
        except ssl.SSLError as error:  # TLS 1.3 refuses our certificate only after the handshake
            raise handshake_failed(error) from error
        except OSError as error:
            raise ConnectionLost.because(error) from error
        self._reader.unread -= len(data)
        if not data and not end_expected:
            raise ConnectionLost.because()
        return data

    def close(self) -> None:
        # Not a graceful close, which would wait for ever on a peer that has stopped reading.
        self._writer.transport.abort()
