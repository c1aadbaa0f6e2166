import asyncio
import contextlib
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from broker.runtime.proxy_protocol import ProxyHeaderReader
from broker.settings.z3950 import Z3950Settings
from formats.protocols.z3950 import codec
from tests.fixtures.brokers import serving, z3950
from tests.fixtures.z3950_clients import INIT, diagnostic_of, search_request
from tests.peers.clusters import DEPLOY, adapted, running_broker, running_nginx
from tests.peers.yaz import free_port, zoomsh

STREAM_MODULE = Path("/usr/lib/nginx/modules/ngx_stream_module.so")
LINE = b"PROXY TCP4 192.0.2.1 192.0.2.2 4711 210\r\n"


class Echo(asyncio.Protocol):
    """Says who its peer is, and then repeats a sentence."""

    def connection_made(self, transport):
        self.transport = transport
        peer = transport.get_extra_info("peername")
        transport.write(peer[0].encode() + b" " if peer else b"nobody ")

    def data_received(self, data):
        self.transport.write(data)
        if data.endswith(b"."):
            self.transport.close()


async def echoed(pieces, source="127.0.0.1", timeout=30):
    proxies = Z3950Settings(proxies=["127.0.0.1"]).proxies
    serving = asyncio.get_running_loop().create_server(
        lambda: ProxyHeaderReader(Echo(), proxies, timeout), "127.0.0.1", 0
    )
    async with await serving as server, asyncio.timeout(20):
        address = server.sockets[0].getsockname()
        reader, writer = await asyncio.open_connection(*address, local_addr=(source, 0))
        with contextlib.closing(writer):
            for piece in pieces:
                writer.write(piece)
                await asyncio.sleep(0.001)
            return await reader.read()


@pytest.mark.parametrize(
    ("pieces", "expected"),
    [
        ([LINE + b"a."], b"192.0.2.1 a."),
        ([bytes([byte]) for byte in LINE + b"a."], b"192.0.2.1 a."),
        ([b"PROXY TCP6 2001:db8::1 ::1 1 2\r\n", b"a."], b"2001:db8::1 a."),
        ([LINE + LINE + b"."], b"192.0.2.1 " + LINE + b"."),
        ([b"\xb4"], b""),
        ([b"PROXY UNKNOWN\r\na."], b"nobody a."),
        ([b"PROXY UNKNOWN ".ljust(105, b"f") + b"\r\na."], b"nobody a."),
        ([b"PROXY UNKNOWN ".ljust(106, b"f") + b"\r\na."], b""),
        ([b"PROXY TCP6 ::ffff:192.0.2.1 ::1 0 65535\r\na."], b"::ffff:192.0.2.1 a."),
        ([LINE.replace(b"TCP4", b"TCP6") + b"a."], b""),
        ([LINE.replace(b"192.0.2.2", b"...") + b"a."], b""),
        ([LINE.replace(b"4711", b"65536") + b"a."], b""),
        ([LINE.replace(b"4711", b"0471") + b"a."], b""),
        ([b"PROXY TCP4 1.2.3 1.2.3.4 1 2\r\n"], b""),
        ([b"PROXY " * 20], b""),
    ],
)
async def test_a_proxy_must_name_its_client(pieces, expected):
    assert await echoed(pieces) == expected


async def test_the_log_tells_a_proxy_of_version_2_what_to_do():
    with capture_logs() as lines:
        assert await echoed([b"\r\n\r\n\0\r\nQUIT\n\x20\0\0\0"]) == b""
    assert "set it to version 1" in lines[0]["reason"]


async def test_an_unknown_client_does_not_get_the_proxys_rights(ztest, tmp_path):
    local = z3950("LOCAL", f"{ztest}/Default", access={"ip": ["127.0.0.1@allow"]})
    targets = local, z3950("OPEN", f"{ztest}/Default")
    async with serving(tmp_path, *targets, z3950={"proxies": ["127.0.0.1"]}) as broker:
        asking = broker.z3950.port, "127.0.0.1"
        assert (await searched(*asking, b"OPEN", b"PROXY UNKNOWN\r\n"))["hits"] == 7
        assert diagnostic_of(await searched(*asking, b"LOCAL", b"PROXY UNKNOWN\r\n")) == 236


async def test_others_cannot_name_one():
    assert await echoed([LINE + b"."], "127.0.0.2") == b"127.0.0.2 " + LINE + b"."


async def test_a_silent_proxy_is_cut_off():
    assert await echoed([], timeout=0.01) == b""


async def searched(port, source, database, line=b""):
    reader, writer = await asyncio.open_connection("127.0.0.1", port, local_addr=(source, 0))
    writer.write(line)
    pdus = codec.PduReader(1 << 20)
    with contextlib.closing(writer):
        search = search_request("7", databases=[database])
        for request in (("initRequest", INIT), ("searchRequest", search)):
            writer.write(codec.encode(request))
            while (response := pdus.next_pdu()) is None:
                data = await reader.read(4096)
                assert data
                pdus.receive_data(data)
    return response[1]


@pytest.mark.skipif(not STREAM_MODULE.exists(), reason="nginx's stream module is not installed")
async def test_access_rules_hold_behind_nginx(ztest, tmp_path):
    targets = [
        z3950(path, f"{ztest}/Default", access={"ip": [f"{address}@allow"]})
        for path, address in (("CAMPUS", "127.0.0.9"), ("LOCAL", "127.0.0.1"))
    ]
    with running_broker(tmp_path / "etc", *targets, z3950={"proxies": ["127.0.0.1"]}) as broker:
        port = free_port()
        changes = {"127.0.0.1:2100": broker.z3950, "listen 210;": f"listen 127.0.0.1:{port};"}
        stream = adapted((DEPLOY / "nginx/elektra-z3950.conf").read_text(), changes)
        with running_nginx(tmp_path, broker, top=f"load_module {STREAM_MODULE};\n{stream}"):
            assert "7 hits" in zoomsh(f"connect 127.0.0.1:{port}/LOCAL", "search 7")
            assert (await searched(port, "127.0.0.9", b"CAMPUS"))["hits"] == 7
            assert diagnostic_of(await searched(port, "127.0.0.2", b"CAMPUS")) == 236
            assert diagnostic_of(await searched(port, "127.0.0.2", b"LOCAL")) == 236
