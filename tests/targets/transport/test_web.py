import asyncio
import gzip
import socket
import time

import pytest
from aiohttp import web
from pydantic import TypeAdapter, ValidationError

from targets.faults import BadReply, ConnectionLost, Refused, Unreachable
from targets.transport.web import ForeignHost, Headers, Host, HttpAddress, WebClient, retry_after
from tests.simulators.sites import page, site


@pytest.fixture(autouse=True)
def _no_pauses_outlive_a_test(monkeypatch):
    monkeypatch.setattr(retry_after, "_quiet_until", {})


def ok(request):
    return page("ok")


def redirect(to, status=302):
    return lambda request: page("", status=status, Location=to)


def host(server):
    return server.url.removeprefix("http://")


async def get(address, url="", **options):
    async with WebClient(address, **options) as client:
        return await client.request(url)


async def test_sends_credentials_headers_and_escapes_as_they_are():
    async with site(ok) as server:
        await get(server.url, "/a b?q=%FC%2F", credentials=("jörg", "x"), headers={"X-Key": "k"})
    [request] = server.requests
    assert request.raw_path == "/a%20b?q=%FC%2F"
    assert request.headers["Authorization"] == "Basic asO2cmc6eA=="
    assert request.headers["X-Key"] == "k"
    assert request.headers["User-Agent"].startswith("Elektra/")


@pytest.mark.parametrize("cookie", ["id=a/b==", 'id="a/b=="', 'id="a;b"', 'a[b]={"c":1}'])
async def test_each_client_has_its_own_cookies_and_returns_them_verbatim(cookie):
    def handle(request):
        return page(request.headers.get("Cookie", ""), **{"Set-Cookie": f"{cookie}; Path=/"})

    async with site(handle) as server, WebClient(server.url) as client:
        await client.request()
        assert (await client.request()).body == cookie.encode()
        assert (await get(server.url)).body == b""


async def test_a_host_that_was_not_named_is_not_contacted():
    async with site(ok) as other, site(redirect(f"{other.url}/?key=secret")) as server:
        for link in ("", other.url, f"//{host(other)}/", f"{server.url}@{host(other)}/"):
            with pytest.raises(ForeignHost) as raised:
                await get(server.url, link, hosts=["127.0.0.1"])
            assert host(other) in str(raised.value)
            assert "secret" not in str(raised.value)
    assert other.requests == []


async def test_a_link_that_is_no_web_address_is_refused(tmp_path):
    async with site(redirect(tmp_path.as_uri())) as server:
        with pytest.raises(Refused, match="no web page"):
            await get(server.url)


async def test_credentials_do_not_follow_to_a_named_host():
    async with site(ok) as other, site(redirect(other.url, 307)) as server:
        options = {"hosts": [host(other)], "credentials": ("a", "b"), "headers": {"X-Key": "k"}}
        async with WebClient(server.url, **options) as client:
            headers = {"X-Signature": "s", "Accept-Encoding": "identity"}
            assert (await client.request(headers=headers)).body == b"ok"
            with pytest.raises(Refused, match="posted to another host"):
                await client.request(body=b"password=b")
    [request] = other.requests
    assert not {"Authorization", "X-Key", "X-Signature"} & set(request.headers)
    assert request.headers["Accept-Encoding"] == "identity"


@pytest.mark.parametrize(("status", "method"), [(302, "GET"), (303, "GET"), (307, "POST")])
async def test_a_redirected_post(status, method):
    def handle(request):
        return ok(request) if request.path == "/b" else redirect("b", status)(request)

    async with site(handle) as server, WebClient(server.url) as client:
        reply = await client.request("/a", body=b"x")
    assert (reply.url, server.requests[-1].method) == (f"{server.url}/b", method)


async def test_a_long_header():
    async with site(lambda _: page("ok", Link="x" * 100_000)) as server:
        assert (await get(server.url)).body == b"ok"


async def test_a_circle_of_redirects_ends():
    async with site(redirect("/")) as server:
        with pytest.raises(BadReply, match="circle"):
            await get(server.url)


async def test_the_limit_counts_decompressed_bytes():
    packed = gzip.compress(bytes(1_000_000))
    async with site(lambda _: page(packed, **{"Content-Encoding": "gzip"})) as server:
        assert len((await get(server.url, limit=1_000_000)).body) == 1_000_000
        with pytest.raises(BadReply, match="larger than 999999 bytes"):
            await get(server.url, limit=999_999)


async def test_chunks_arrive_before_the_reply_ends():
    received = asyncio.Event()

    async def handle(request):
        response = web.StreamResponse()
        await response.prepare(request)
        await response.write(b"1")
        await received.wait()
        await response.write(b"2")
        return response

    async with site(handle) as server, WebClient(server.url) as client, client.stream() as reply:
        assert await anext(reply.chunks) == b"1"
        received.set()
        assert [chunk async for chunk in reply.chunks] == [b"2"]


async def test_a_short_pause_is_slept_through():
    times = []

    def handle(request):
        times.append(time.monotonic())
        return ok(request) if times[1:] else page("", status=429, **{"Retry-After": "0.2"})

    async with site(handle) as server:
        assert (await get(server.url)).body == b"ok"
    assert times[1] - times[0] >= 0.2


@pytest.mark.parametrize("value", ["600", "Mon, 01 Jan 2001 00:10:00 GMT"])
async def test_a_long_pause_holds_for_all_connections(value):
    headers = {"Retry-After": value, "Date": "Mon, 01 Jan 2001 00:00:00 GMT"}
    async with site(lambda _: page("", status=503, **headers)) as server:
        for _ in range(2):
            with pytest.raises(retry_after.ServerBusy) as raised:
                await get(server.url)
            assert 500 < raised.value.seconds <= 600
    assert len(server.requests) == 1


@pytest.mark.parametrize(
    ("status", "fault"), [(401, Refused), (404, Refused), (500, Refused), (503, Unreachable)]
)
async def test_an_error_status(status, fault):
    async with (
        site(lambda _: page("why", status=status)) as server,
        WebClient(server.url) as client,
    ):
        with pytest.raises(fault, match=str(status)):
            await client.request()
        assert (await client.request(check=False)).body == b"why"


@pytest.mark.parametrize(
    ("scheme", "answer", "fault"),
    [
        ("http", b"", ConnectionLost),
        ("http", b"220 mail\r\n\r\n", BadReply),
        ("http", b"HTTP/1.1 200 OK\r\nContent-Length: 9\r\n\r\nab", BadReply),
        ("http", b"HTTP/1.1 200 OK\r\nContent-Encoding: gzip\r\n\r\nnot packed", BadReply),
        ("https", b"HTTP/1.1 400 Bad Request\r\n\r\n", Unreachable),
    ],
)
async def test_a_broken_server_is_a_fault_that_keeps_the_url_secret(scheme, answer, fault):
    async def serve(reader, writer):
        await reader.read(2**16)
        writer.write(answer)
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        with pytest.raises(fault) as raised:
            await get(f"{scheme}://127.0.0.1:{server.sockets[0].getsockname()[1]}/?key=secret")
    assert "secret" not in str(raised.value)


async def test_a_server_that_hangs_up_on_the_handshake():
    async with await asyncio.start_server(lambda _, out: out.close(), "127.0.0.1") as server:
        with pytest.raises(Unreachable, match="hung up during the handshake"):
            await get(f"https://127.0.0.1:{server.sockets[0].getsockname()[1]}")


async def test_a_closed_port():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        with pytest.raises(Unreachable, match="refused"):
            await get(f"http://127.0.0.1:{bound.getsockname()[1]}")


async def test_a_proxy_in_the_environment_is_ignored(monkeypatch):
    async with site(ok) as proxy, site(ok) as server:
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "")
        await get(server.url)
    assert (len(proxy.requests), len(server.requests)) == (0, 1)


@pytest.mark.parametrize(
    ("kind", "good", "bad"),
    [
        (HttpAddress, "https://bücher.example/x?y", "opac.example/sru"),
        (HttpAddress, "http://[::1]:8080", "http://a:b@opac.example/"),
        (HttpAddress, "HTTP://opac.example", "http://opac.example:99999"),
        (Host, "*.opac.example", "https://opac.example"),
        (Host, "opac.example:8080", "*"),
        (Headers, {"X-Key": "a b"}, {"X-Key": "a\r\nb"}),
    ],
)
def test_settings_types(kind, good, bad):
    assert TypeAdapter(kind).validate_python(good) == good
    with pytest.raises(ValidationError):
        TypeAdapter(kind).validate_python(bad)
