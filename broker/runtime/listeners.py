"""A listening socket, whatever is spoken on it: TLS, limits on connections, and draining."""

import asyncio
import contextlib
import socket
import ssl
from collections import Counter
from collections.abc import Awaitable, Callable, Sequence
from typing import NamedTuple, cast

import structlog

from broker.access import AddressPattern, network_of, parse_address
from broker.runtime.proxy_protocol import ProxyHeaderReader
from broker.settings.endpoint import Endpoint
from broker.settings.listeners import ListenerSettings
from querylang.messages import Message

# Closing a socket with unread input resets it, and the client would never read the reason.
LINGER = 2
_MAX_LINGERING = 500

log = structlog.get_logger(category="session")


class ServedProtocol(NamedTuple):
    """The callbacks through which a listener serves one protocol."""

    connection: Callable[[], asyncio.Protocol]
    refusal: Callable[[Message], bytes]  # all that a client who is turned away is sent
    finish: Callable[[], Awaitable[None]]  # has each connection close after its running request


class Listener:
    """A listening socket that limits, counts and drains its connections."""

    def __init__(self, name: str, settings: ListenerSettings) -> None:
        self.name = name
        self.refused = 0
        self._settings = settings
        self._unlimited: Sequence[AddressPattern] = ()
        self._clients: dict[asyncio.Transport, str] = {}
        self._counts: Counter[str] = Counter()
        self._lingering: dict[asyncio.Transport, asyncio.TimerHandle] = {}
        self._emptied = asyncio.Event()
        self._tls: ssl.SSLContext | None = None

    @property
    def connections(self) -> int:
        return len(self._clients)

    async def open(
        self, endpoint: Endpoint, service: ServedProtocol, proxies: Sequence[AddressPattern] = ()
    ) -> int:
        """Starts listening, and returns the port. Raises OSError."""
        settings, self._service = self._settings, service
        if settings.tls:
            self._tls = settings.tls.new_context()
            # It is called in each handshake, which thus gets the certificate of that moment.
            self._tls.sni_callback = lambda handshake, *_: setattr(handshake, "context", self._tls)

        def connection() -> asyncio.Protocol:
            tracked = _TrackedConnection(self)
            return (
                ProxyHeaderReader(tracked, proxies, self._settings.request_timeout)
                if proxies
                else tracked
            )

        self._server = await asyncio.get_running_loop().create_server(
            connection,
            *endpoint,
            backlog=2048,
            ssl=self._tls,
            ssl_handshake_timeout=settings.request_timeout if self._tls else None,
            ssl_shutdown_timeout=settings.send_timeout if self._tls else None,
        )
        return int(self._server.sockets[0].getsockname()[1])

    def reconfigure(self, settings: ListenerSettings, unlimited: Sequence[AddressPattern]) -> None:
        """Apply new settings to the connections that are made from now on.

        The clients in `unlimited` may have any number of them.
        """
        self._settings, self._unlimited = settings, unlimited
        if self._tls and settings.tls:
            with contextlib.suppress(ValueError):  # it is among the problems of broker.toml
                self._tls = settings.tls.new_context()

    async def drain(self) -> None:
        """Take no more connections, and wait until the last reply has been sent."""
        self._server.close()
        await self._service.finish()
        while self._clients:
            self._emptied.clear()
            await self._emptied.wait()

    def close(self) -> None:
        """Stops listening, and aborts the connections that are still open."""
        self._server.close()
        for transport in [*self._clients, *self._lingering]:
            transport.abort()

    def admit(self, transport: asyncio.Transport) -> asyncio.Protocol:
        """The protocol that serves a new connection. For one that is refused, it does nothing."""
        settings, peer = self._settings, transport.get_extra_info("peername")
        address = parse_address(peer[0]) if peer else None
        client = network_of(address)
        if len(self._clients) >= settings.max_connections:
            message = Message(
                "The server has reached its limit of {limit} connections.",
                limit=settings.max_connections,
            )
            return self._refuse(transport, client, message)
        limit = settings.max_connections_per_client
        if self._counts[client] >= limit and not any(p.matches(address) for p in self._unlimited):
            message = Message(
                "Your address has reached its limit of {limit} connections.", limit=limit
            )
            return self._refuse(transport, client, message)
        self._clients[transport] = client
        self._counts[client] += 1
        _set_send_timeout(transport, settings.send_timeout)
        return self._service.connection()

    def release(self, transport: asyncio.Transport) -> None:
        if timer := self._lingering.pop(transport, None):
            timer.cancel()
        if client := self._clients.pop(transport, None):
            self._counts[client] -= 1
            if not self._counts[client]:
                del self._counts[client]
            if not self._clients:
                self._emptied.set()

    def _refuse(
        self, transport: asyncio.Transport, client: str, reason: Message
    ) -> asyncio.Protocol:
        self.refused += 1
        log.warning("connection refused", listener=self.name, peer=client, cause=reason)
        transport.write(self._service.refusal(reason))
        linger = LINGER if len(self._lingering) < _MAX_LINGERING else 0
        self._lingering[transport] = asyncio.get_running_loop().call_later(linger, transport.abort)
        if transport.can_write_eof():
            with contextlib.suppress(OSError):
                transport.write_eof()
        return asyncio.Protocol()


def _set_send_timeout(transport: asyncio.Transport, seconds: float) -> None:
    """Only the kernel sees whether a client takes what we send, behind all buffers and TLS.

    Its clock runs only while there is something to send, so waiting for a target costs nothing.
    """
    if hasattr(socket, "TCP_USER_TIMEOUT") and (connected := transport.get_extra_info("socket")):
        with contextlib.suppress(OSError):  # the client has gone already
            connected.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, int(1000 * seconds))


class ForwardingProtocol(asyncio.Protocol):
    """A protocol that passes every event on to another, for subclasses that stand before it."""

    def __init__(self, protocol: asyncio.Protocol) -> None:
        self._protocol = protocol

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._protocol.connection_made(transport)

    def connection_lost(self, error: Exception | None) -> None:
        self._protocol.connection_lost(error)

    def data_received(self, data: bytes) -> None:
        self._protocol.data_received(data)

    def eof_received(self) -> bool | None:
        return self._protocol.eof_received()

    def pause_writing(self) -> None:
        self._protocol.pause_writing()

    def resume_writing(self) -> None:
        self._protocol.resume_writing()


class _TrackedConnection(ForwardingProtocol):
    """A wrapper around a connection's protocol that tells the listener when it opens and closes."""

    def __init__(self, listener: Listener) -> None:
        super().__init__(asyncio.Protocol())
        self._listener = listener
        self._transport: asyncio.Transport | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._protocol = self._listener.admit(self._transport)
        super().connection_made(transport)

    def connection_lost(self, error: Exception | None) -> None:
        if self._transport:
            self._listener.release(self._transport)
        super().connection_lost(error)
