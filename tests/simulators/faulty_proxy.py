"""A loopback proxy that does to a server's answers what bad networks do."""

import asyncio
import contextlib
import random
from collections import Counter

# The copy comes with the piece, a moment after it, or only when the next request has been made.
DOUBLINGS = ("double", "double soon", "double late")
FAULTS = ("cut", "stall", "trickle", "corrupt", *DOUBLINGS)


class FaultyProxy:
    """Each piece of an answer meets a fault with the probability `rate`, which may be changed.

    Before that, the next pieces meet the faults in `script`, where None lets one pass.
    """

    def __init__(self, upstream, seed=0, *, rate=0, stall=0):
        self.rate = rate
        self.script = []
        self.connections = 0
        self.clients = set()
        self.owed = {}  # the copy that each client has yet to get
        self.done = Counter()
        self._host, _, self._port = upstream.partition(":")
        self._random = random.Random(seed)
        self._stall = stall
        self._relays = set()

    @contextlib.asynccontextmanager
    async def running(self):
        """Gives host:port."""
        async with await asyncio.start_server(self._accept, "127.0.0.1", 0) as server:
            try:
                yield f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
            finally:
                for relay in self._relays:
                    relay.cancel()
                await asyncio.gather(*self._relays, return_exceptions=True)

    def _accept(self, reader, writer):
        self.connections += 1
        relay = asyncio.create_task(self._relay(reader, writer))
        self._relays.add(relay)
        relay.add_done_callback(self._relays.discard)

    async def _relay(self, from_client, to_client):
        with contextlib.ExitStack() as stack:
            stack.callback(to_client.transport.abort)
            self.clients.add(to_client)
            stack.callback(self.clients.remove, to_client)
            stack.callback(self.owed.pop, to_client, None)
            from_server, to_server = await asyncio.open_connection(self._host, self._port)
            stack.callback(to_server.transport.abort)
            directions = [
                asyncio.create_task(_copy(from_client, to_server, _send)),
                asyncio.create_task(_copy(from_server, to_client, self._mistreat)),
            ]
            for direction in directions:
                stack.callback(direction.cancel)
            await asyncio.wait(directions, return_when=asyncio.FIRST_COMPLETED)

    async def _mistreat(self, writer, data):
        if writer in self.owed:
            self._send_copy(writer)
            await asyncio.sleep(0.01)  # for the client to take it for the answer
        if self.script:
            fault = self.script.pop(0)
        else:
            fault = self._random.choice(FAULTS) if self._random.random() < self.rate else None
        if fault is None:
            return await _send(writer, data)
        at = self._random.randrange(len(data))
        self.done[fault] += 1
        match fault:
            case "cut":
                await _send(writer, data[:at])
                raise ConnectionResetError
            case "stall":  # the answer does come, but when its asker has given up
                await asyncio.sleep(self._stall)
            case "trickle":
                for byte in data[:30]:
                    await _send(writer, bytes([byte]))
                    await asyncio.sleep(0.001)
                data = data[30:]
            case "corrupt":
                data = data[:at] + b"\xff" * len(data[at : at + 8]) + data[at + 8 :]
            case "double":
                data *= 2
            case "double soon":
                self.owed[writer] = data
                asyncio.get_running_loop().call_later(0.005, self._send_copy, writer)
            case "double late":
                self.owed[writer] = data
        return await _send(writer, data)

    def _send_copy(self, writer):
        if (copy := self.owed.pop(writer, None)) and not writer.is_closing():
            writer.write(copy)


async def _copy(reader, writer, send):
    with contextlib.suppress(OSError):
        while data := await reader.read(1 << 16):
            await send(writer, data)


async def _send(writer, data):
    writer.write(data)
    await writer.drain()
