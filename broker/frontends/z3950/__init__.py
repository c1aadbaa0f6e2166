"""The Z39.50 server."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from broker.accounts.logins import Logins
from broker.frontends.z3950.connection import ClientConnection
from broker.frontends.z3950.named_sets import AllSets
from broker.runtime.listeners import Listener, ServedProtocol
from broker.search.core.dispatcher import Dispatcher
from broker.settings.reloading import CurrentSettings
from formats.protocols.z3950 import codec
from formats.protocols.z3950.server import CloseReason, close
from querylang.messages import Message

__all__ = ["listening"]


@contextlib.asynccontextmanager
async def listening(
    dispatcher: Dispatcher, logins: Logins, settings: CurrentSettings, listener: Listener
) -> AsyncIterator[int]:
    """Serve for as long as the block lasts, and give the port. Raises OSError if it is taken."""
    codec.module()
    connections: set[ClientConnection] = set()
    all_sets = AllSets()

    async def finish() -> None:
        for connection in connections:
            connection.finish()

    service = ServedProtocol(
        lambda: ClientConnection(dispatcher, logins, settings.value.z3950, connections, all_sets),
        _refusal,
        finish,
    )
    port = await listener.open(settings.value.z3950.listen, service, settings.value.z3950.proxies)
    try:
        yield port
    finally:
        await asyncio.gather(*(connection.shut_down() for connection in list(connections)))
        listener.close()


def _refusal(why: Message) -> bytes:
    return codec.encode(("close", close(CloseReason.RESOURCES, why)))
