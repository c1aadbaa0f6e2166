import asyncio
import contextlib
import gzip
import json
import signal
import socket
import sys

import aiohttp
import pytest

from broker.runtime.event_loop import raise_open_file_limit
from broker.settings.listeners import ShutdownSettings
from formats.protocols.z3950 import codec
from tests.fixtures.brokers import configure, serving, until, z3950
from tests.fixtures.gateways import call, texts
from tests.fixtures.z3950_clients import connected, search_request
from tests.peers.yaz import free_port, listening
from tests.simulators.sites import page, site

POST = b"POST /sru HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\nContent-Type: %b\r\n\r\n"
FORM = b"application/x-www-form-urlencoded"
HEALTH = b"GET /healthz HTTP/1.1\r\nHost: x\r\n\r\n"
SEVEN_HITS = """<searchRetrieveResponse xmlns="http://www.loc.gov/zing/srw/">
<version>1.2</version><numberOfRecords>7</numberOfRecords></searchRetrieveResponse>"""


@contextlib.asynccontextmanager
async def opened(endpoint, sent=b"", **options):
    reader, writer = await asyncio.open_connection(*endpoint, **options)
    writer.write(sent)
    try:
        async with asyncio.timeout(60):
            yield reader, writer
    finally:
        writer.transport.abort()


async def fetched(endpoint, url, headers=b""):
    request = b"GET %b HTTP/1.1\r\nHost: x\r\nConnection: close\r\n%b\r\n" % (url, headers)
    async with opened(endpoint, request) as (reader, _):
        return await reader.read()


@pytest.fixture
async def slow():
    """An SRU server that answers once its `gate` is set."""

    async def answer(_):
        await served.gate.wait()
        return page(SEVEN_HITS, "text/xml")

    async with site(answer) as served:
        served.gate = asyncio.Event()
        served.target = {"path": "SLOW", "protocol": "sru", "address": served.url, "timeout": 60}
        yield served


@pytest.mark.parametrize(
    ("sent", "status"),
    [
        (b"", b""),
        (b"GET /sru HTTP/1.1\r\nHo", b""),
        (POST % (100, b"text/xml") + b"<a", b"408"),
        (POST % (100, FORM) + b"a=", b"408"),
    ],
)
async def test_a_request_that_stops_short_ends_its_connection(tmp_path, sent, status):
    http = {"idle_timeout": 60 if status else 0.2, "request_timeout": 0.1}
    async with serving(tmp_path, http=http) as broker, opened(broker.http, sent) as (reader, _):
        assert (await reader.read())[9:12] == status


async def test_a_body_that_keeps_coming_may_take_longer(tmp_path):
    part = b"&" * 40_000
    async with (
        serving(tmp_path, http={"request_timeout": 1}) as broker,
        opened(broker.http, POST % (15 * len(part), FORM)) as (reader, writer),
    ):
        for _ in range(15):
            writer.write(part)
            await asyncio.sleep(0.1)
        assert (await reader.readline())[9:12] == b"200"


async def test_waiting_for_a_slow_target_is_not_the_clients_slowness(tmp_path, slow):
    http = {"idle_timeout": 0.5, "request_timeout": 0.1, "send_timeout": 0.5}
    async with serving(tmp_path, slow.target, http=http) as broker:
        asyncio.get_running_loop().call_later(1.5, slow.gate.set)
        assert texts(await call(broker, "Search", Query="a"), "status") == ["0"]


@pytest.mark.skipif(not hasattr(socket, "TCP_USER_TIMEOUT"), reason="the kernel does this")
async def test_a_client_that_does_not_read_is_cut_off(tmp_path):
    async with serving(tmp_path, http={"send_timeout": 0.3}) as broker:
        listener = broker.status.listeners[0]
        with socket.socket() as client:
            client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
            client.connect(broker.http)
            await until(lambda: listener.connections == 1)
            client.sendall(b"GET /api/openapi.json HTTP/1.1\r\nHost: x\r\n\r\n" * 10)
            await until(lambda: listener.connections == 0)


async def test_sizes_of_body_and_url(tmp_path):
    async with serving(tmp_path, http={"max_request_size": 2000, "max_url_size": 3000}) as broker:
        url, form = f"http://{broker.http}/XMLGateway", {"Content-Type": FORM.decode()}
        packed = form | {"Content-Encoding": "gzip"}
        for body, headers, words in (
            (b"a" * 2001, form, "larger than 2000 bytes"),
            (gzip.compress(b"a" * 100_000), packed, "larger than 2000 bytes"),
            (b"a" * 100, packed, "wrongly encoded"),
        ):
            async with aiohttp.request("POST", url, data=body, headers=headers) as response:
                assert response.status == 400
                assert words in await response.text()
        assert b" 200 " in (await fetched(broker.http, b"/healthz?" + b"a" * 2900))[:15]
        assert b"more than 3000 bytes" in await fetched(broker.http, b"/healthz?" + b"a" * 3000)


@pytest.mark.parametrize("charset", ["utf-8", "cp1252"])
@pytest.mark.parametrize(
    "url",
    [
        "/XMLGateway?Request=SearchRequest&Query=Müller",
        "/search?q=Müller",
        "/sru/Köln?query=Müller",
    ],
)
async def test_a_url_may_have_raw_bytes(tmp_path, slow, url, charset):
    slow.gate.set()
    path, _, query = url.partition("?")
    async with serving(tmp_path, slow.target | {"path": "Köln"}) as broker:
        reply = await fetched(broker.http, path.encode() + b"?" + query.encode(charset))
    assert reply.startswith(b"HTTP/1.1 200")
    assert "Müller" in slow.requests[0].query["query"]


async def test_a_thousand_clients_at_once_from_loopback(tmp_path):
    raise_open_file_limit()
    async with serving(tmp_path) as broker, contextlib.AsyncExitStack() as stack:
        for _ in range(1001):
            reader, _ = await stack.enter_async_context(opened(broker.http, HEALTH))
            await stack.enter_async_context(opened(broker.z3950))
        assert b"200" in await reader.readline()
        async with connected(broker.z3950.port) as client:
            assert client.agreed["accepted"]
            assert [each.connections for each in broker.status.listeners] == [1001, 1002]


@pytest.mark.parametrize(
    ("key", "words", "others"),
    [
        ("max_connections", "The server has reached its limit of 1 connections.", b"503"),
        (
            "max_connections_per_client",
            "Your address has reached its limit of 1 connections.",
            b"200",
        ),
    ],
)
async def test_a_connection_past_the_limit_is_told_so(tmp_path, key, words, others):
    sections = {"http": {key: 1}, "z3950": {key: 1}, "limits": {"unlimited_clients": []}}
    async with serving(tmp_path, **sections) as broker:
        listeners = broker.status.listeners
        async with opened(broker.http), opened(broker.z3950):
            await until(lambda: all(each.connections for each in listeners))
            reply = await fetched(broker.http, b"/healthz")
            assert reply.startswith(b"HTTP/1.1 503")
            assert words.encode() in reply
            async with connected(broker.z3950.port, init=False) as client:
                kind, close = await client.receive()
                assert (kind, close["reason"]) == ("close", 4)
                assert words.encode() in close.values()
            async with opened(broker.http, HEALTH, local_addr=("127.0.0.2", 0)) as (reader, _):
                assert others in await reader.readline()
        await until(lambda: not any(each.connections for each in listeners))
        assert (await fetched(broker.http, b"/healthz")).startswith(b"HTTP/1.1 200")


async def is_refused(endpoint):
    try:
        async with opened(endpoint):
            return False
    except ConnectionError:
        return True


async def test_sigterm_lets_running_requests_finish(tmp_path, slow):
    http, z = ("127.0.0.1", free_port()), ("127.0.0.1", free_port())
    ports = {"http": {"listen": http[1]}, "z3950": {"listen": z[1]}}
    configure(tmp_path, slow.target, shutdown={"timeout": 600}, **ports)
    with listening(
        [sys.executable, "-m", "broker", "serve", "--config", tmp_path], z[1]
    ) as process:
        async with opened(http) as probe, connected(z[1]) as busy, connected(z[1]) as idle:
            url = b"/XMLGateway?Request=SearchRequest&Query=a"
            running = asyncio.gather(fetched(http, url), busy.search("b"))
            await until(lambda: len(slow.requests) == 2)
            process.send_signal(signal.SIGTERM)
            assert (await idle.receive())[1]["reason"] == 1
            assert await is_refused(http)
            assert await is_refused(z)
            probe[1].write(HEALTH)
            head, _, body = (await probe[0].read()).partition(b"\r\n\r\n")
            assert (head[9:12], json.loads(body)) == (b"503", {"status": "draining"})
            slow.gate.set()
            reply, response = await running
            assert b">7<" in reply
            assert reply.endswith(b"0\r\n\r\n")
            assert response["hits"] == 7
            assert (await busy.receive())[1]["reason"] == 1
        await until(lambda: process.poll() is not None)
        assert process.returncode == 0


async def test_during_the_notice_only_healthz_fails(tmp_path, ztest):
    async with serving(tmp_path, z3950("T", ztest)) as broker:
        draining = asyncio.create_task(broker.drain(ShutdownSettings(notice=600)))
        assert b'"draining"' in await fetched(broker.http, b"/healthz")
        assert texts(await call(broker, "Search", Query="3"), "status") == ["0"]
        draining.cancel()


async def test_draining_ends_in_time(tmp_path, slow):
    url = b"GET /XMLGateway?Request=SearchRequest&Query=a HTTP/1.1\r\nHost: x\r\n\r\n"
    async with contextlib.AsyncExitStack() as clients:
        async with serving(tmp_path, slow.target) as broker:
            reader, _ = await clients.enter_async_context(opened(broker.http, url))
            client = await clients.enter_async_context(connected(broker.z3950.port))
            client.writer.write(codec.encode(("searchRequest", search_request())))
            await until(lambda: len(slow.requests) == 2)
            await broker.drain(ShutdownSettings(timeout=0.1))
        assert not (await reader.read()).endswith(b"0\r\n\r\n")
        assert (await client.receive())[1]["reason"] == 1
