"""Connections that are kept alive between requests."""

from typing import Any
from weakref import WeakSet

import aiohttp
from aiohttp.client_proto import ResponseHandler
from aiohttp.connector import Connection


class CheckingConnector(aiohttp.TCPConnector):
    """A pool that lends no connection on which the server has sent something unasked.

    aiohttp looks only when it takes a connection back. A response that arrives after that would
    pass for the answer to the next request.
    """

    def __init__(self) -> None:
        super().__init__()
        self._used: WeakSet[ResponseHandler] = WeakSet()
        self._retired: WeakSet[ResponseHandler] = WeakSet()
        self.has_reused = False  # for the latest request
        self.has_met_unsolicited = False

    def retire_connections(self) -> None:
        """Keep all connections that are open now from being used again."""
        self._retired |= self._used

    async def connect(self, *arguments: Any, **options: Any) -> Connection:
        self.has_reused = False
        while True:
            connection = await super().connect(*arguments, **options)
            protocol = connection.protocol
            assert protocol is not None
            if protocol not in self._used:
                self._used.add(protocol)
                return connection
            if not (protocol.should_close or protocol in self._retired):
                self.has_reused = True
                return connection
            self.has_met_unsolicited |= protocol.should_close
            connection.close()
