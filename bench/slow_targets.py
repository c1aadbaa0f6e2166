"""A Z39.50 server that waits before it answers, and costs next to nothing itself.

python -m bench.slow_targets PORT DELAY FILE...

Databases are numbered from 0. Whatever the query, database n answers a search for `count` records
with the n-th run of so many in the files. On SIGUSR1 it prints how many connections it has seen.
"""

import asyncio
import signal
import sys
from functools import cache
from pathlib import Path
from random import Random
from typing import cast

from bench.plan import records_in
from broker.runtime.event_loop import run
from formats.protocols.z3950 import codec
from formats.protocols.z3950.server import Association


class Catalogue:
    def __init__(self, records: list[bytes], delay: float) -> None:
        self._records = Random(1).sample(records, len(records))
        self._delay = delay
        self.connections = 0
        self._found = cache(self._search_response)

    def answer(self, request: codec.Pdu, transport: asyncio.Transport) -> None:
        match request:
            case "initRequest", fields:
                response = Association(fields, 1 << 26).init_response("1")
                transport.write(_echoing(fields, codec.encode(("initResponse", response))))
            case "searchRequest", {"databases": [database], "mediumSetRecords": count} as fields:
                found = _echoing(fields, self._found(int(database), count))
                asyncio.get_running_loop().call_later(self._delay, _send, transport, found)
            case _:
                transport.close()

    def _search_response(self, database: int, count: int) -> bytes:
        numbers = range(database * count, (database + 1) * count)
        natives = [self._records[number % len(self._records)] for number in numbers]
        marc = codec.SYNTAXES["usmarc"]
        externals = [{"syntax": marc, "content": ("octets", native)} for native in natives]
        records = [{"database": b"%d" % database, "content": ("record", e)} for e in externals]
        response = {"hits": count, "returned": count, "nextPosition": 0, "succeeded": True}
        return codec.encode(("searchResponse", response | {"records": ("records", records)}))


def _echoing(request: codec.Fields, response: bytes) -> bytes:
    """With the request's referenceId put in front, so that records are encoded only once."""
    if (reference := request.get("referenceId")) is None:
        return response
    header = 2 if response[1] < 0x80 else 2 + response[1] - 0x80
    content = b"\x82%c%b%b" % (len(reference), reference, response[header:])
    return b"%c\x84%b%b" % (response[0], len(content).to_bytes(4), content)


def _send(transport: asyncio.Transport, data: bytes) -> None:
    if not transport.is_closing():
        transport.write(data)


class _Connection(asyncio.Protocol):
    def __init__(self, catalogue: Catalogue) -> None:
        self._catalogue = catalogue
        self._incoming = codec.PduReader(1 << 20)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._catalogue.connections += 1
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._incoming.receive_data(data)
        while request := self._incoming.next_pdu():
            self._catalogue.answer(request, self._transport)


async def _serve(port: int, catalogue: Catalogue) -> None:
    codec.module()
    server = await asyncio.get_running_loop().create_server(
        lambda: _Connection(catalogue), "127.0.0.1", port, backlog=8192
    )
    asyncio.get_running_loop().add_signal_handler(
        signal.SIGUSR1, lambda: print(catalogue.connections, flush=True)
    )
    await server.serve_forever()


if __name__ == "__main__":
    port, delay, *files = sys.argv[1:]
    run(_serve(int(port), Catalogue(records_in(map(Path, files)), float(delay))))
