"""Version 1 of HAProxy's PROXY protocol: a TCP proxy names its client in the first line."""

import asyncio
import re
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv6Address
from typing import Any, cast

import structlog

from broker.access import AddressPattern, parse_address

_MAX_LINE = 107  # with its CRLF
_LINE = re.compile(r"PROXY TCP([46]) ([0-9a-fA-F.:]+) ([0-9a-fA-F.:]+) ([0-9]+) ([0-9]+)")
_VERSION_2 = b"\r\n\r\n\0\r\nQUIT\n"

_Peer = tuple[str, int]

log = structlog.get_logger(category="session")


class ProxyHeaderReader(asyncio.Protocol):
    """A protocol that reads the PROXY line, and then hands the connection over to `inner`.

    `inner` sees the proxy's client as its peer. A proxy must send the line. Were it optional,
    a client could send its own through a proxy that adds none.
    """

    def __init__(
        self, inner: asyncio.Protocol, proxies: Sequence[AddressPattern], timeout: float
    ) -> None:
        self._inner = inner
        self._proxies = proxies
        self._timeout = timeout
        self._received = b""
        self._deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._peer = transport.get_extra_info("peername")
        if self._peer and any(p.matches(parse_address(self._peer[0])) for p in self._proxies):
            self._deadline = asyncio.get_running_loop().call_later(
                self._timeout, self._refuse, "a proxy sent no PROXY line in time"
            )
        else:
            self._hand_over(self._transport)

    def data_received(self, data: bytes) -> None:
        self._received += data
        line, end, rest = self._received.partition(b"\r\n")
        if not end and len(line) < _MAX_LINE and b"PROXY ".startswith(line[:6]):
            return
        try:
            client = _parse_client(line + end)
        except ValueError:
            is_binary = self._received.startswith(_VERSION_2)
            self._refuse(
                "a proxy speaks version 2 of the PROXY protocol; set it to version 1"
                if is_binary
                else "a proxy sent no valid PROXY line"
            )
            return
        self._hand_over(cast(asyncio.Transport, _ProxiedTransport(self._transport, client)))
        if rest:
            self._inner.data_received(rest)

    def connection_lost(self, error: Exception | None) -> None:
        self._stop_waiting()

    def _hand_over(self, transport: asyncio.Transport) -> None:
        self._stop_waiting()
        self._transport.set_protocol(self._inner)
        self._inner.connection_made(transport)

    def _stop_waiting(self) -> None:
        if self._deadline:
            self._deadline.cancel()

    def _refuse(self, reason: str) -> None:
        log.warning("connection refused", peer=self._peer[0], reason=reason)
        self._transport.abort()


def _parse_client(line: bytes) -> _Peer | None:
    """Raises ValueError. An UNKNOWN client has no address: the proxy's would lend it rights."""
    if len(line) > _MAX_LINE or not line.endswith(b"\r\n"):
        raise ValueError(line)
    if line.startswith(b"PROXY UNKNOWN"):
        return None
    if not (parts := _LINE.fullmatch(line[:-2].decode("ascii"))):
        raise ValueError(line)
    family, source, destination, *ports = parts.groups()
    for address in (source, destination):
        (IPv4Address if family == "4" else IPv6Address)(address)
    if any(port != str(int(port)) or int(port) > 65535 for port in ports):
        raise ValueError(line)
    return source, int(ports[0])


class _ProxiedTransport:
    """A transport that names the proxy's client as its peer."""

    def __init__(self, transport: asyncio.Transport, client: _Peer | None) -> None:
        self._transport = transport
        self._client = client

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        return self._client if name == "peername" else self._transport.get_extra_info(name, default)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)
