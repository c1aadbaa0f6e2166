"""What we rely on in aiohttp's server, and what we mend."""

import asyncio
import contextlib
import re

import pytest
from aiohttp import web
from structlog.testing import capture_logs

from broker.runtime.listeners import Listener
from broker.settings.keys import BrokerSettings
from broker.settings.reloading import CurrentSettings
from broker.settings.uploads import UploadSettings
from broker.web.callers import address_of
from broker.web.files import admitting_uploads, sent_files
from broker.web.parameters import parameters_of
from broker.web.server import WebServer
from broker.web.state import SETTINGS
from querylang.messages import Fault

GET = b"GET / HTTP/1.1\r\nHost: x\r\n\r\n"
END = b"--B--\r\n"


def post(body, media_type=b"multipart/form-data; boundary=B", headers=b"", length=None):
    head = b"POST / HTTP/1.1\r\nHost: x\r\nConnection: close\r\nContent-Type: %b\r\n" % media_type
    return head + b"%bContent-Length: %d\r\n\r\n%b" % (headers, length or len(body), body)


def part(value=b"v", headers=b"", name=b'"a"'):
    return b"--B\r\nContent-Disposition: form-data; name=%b\r\n%b\r\n%b\r\n" % (
        name,
        headers,
        value,
    )


def file(size):
    return part(b"x" * size, name=b'"files"; filename="a.txt"') + END


@contextlib.asynccontextmanager
async def asking(handler, request, **http):
    settings = BrokerSettings(http={"listen": 0, **http})
    server = WebServer(settings.http)
    server.app[SETTINGS] = CurrentSettings(settings)
    server.app.router.add_route("*", "/", handler)
    async with server.listening(Listener("http", settings.http)) as port, asyncio.timeout(30):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        with contextlib.closing(writer):
            writer.write(request)
            yield reader, writer


async def reply_of(handler, request, **http):
    async with asking(handler, request, **http) as (reader, _):
        return await reader.read()


async def form(http):
    try:
        return web.Response(text=(await parameters_of(http)).required("a"))
    except Fault as fault:
        return web.Response(status=400, text=str(fault))


def outcomes(lines):
    return [line.get("outcome", line["event"]) for line in lines]


async def test_a_bug_in_a_streamed_reply_cuts_it_off():
    async def stream(http):
        response = web.StreamResponse()
        await response.prepare(http)
        await response.write(b"first")
        raise KeyError

    with capture_logs() as lines:
        assert (await reply_of(stream, GET)).endswith(b"\r\n\r\n5\r\nfirst\r\n")
    assert outcomes(lines) == ["request failed", "500"]


async def test_another_connections_error_is_not_taken_for_the_clients_leaving():
    async def fail(_):
        raise ConnectionResetError

    with capture_logs() as lines:
        assert (await reply_of(fail, GET)).startswith(b"HTTP/1.1 500")
    assert outcomes(lines) == ["request failed", "500"]


async def test_a_client_that_hangs_up_cancels_its_handler():
    begun, ended = asyncio.Event(), asyncio.Event()

    async def wait(_):
        begun.set()
        try:
            await asyncio.Future()
        finally:
            ended.set()

    with capture_logs() as lines:
        async with asking(wait, GET) as (_, writer):
            await begun.wait()
            writer.close()
            await ended.wait()
    assert outcomes(lines) == ["abandoned"]


@pytest.mark.parametrize(
    ("sent", "timeout", "status"),
    [
        (post(b"a=", b"text/plain", length=100), 0.01, b"408"),
        (post(b"a" * 100, b"text/plain", b"Content-Encoding: gzip\r\n"), 30, b"400"),
    ],
    ids=["short", "not gzip"],
)
async def test_a_bad_body_is_no_error_of_ours(caplog, sent, timeout, status):
    assert (await reply_of(form, sent, request_timeout=timeout))[9:12] == status
    assert caplog.records == []


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (part() * 1000 + END, b"\r\n\r\nv"),
        (part() * 1001 + END, b"more than 1000 fields"),
        (part(b"v" * 100_000) + END, b"request is larger than 100000 bytes"),
        (part(headers=b"Content-Transfer-Encoding: x\r\n") + END, b"cannot be read: unknown"),
        (part(headers=b"no colon\r\n") + END, b"cannot be read: Invalid HTTP header"),
        (part(), b"cannot be read"),
    ],
    ids=["most fields", "more fields", "size", "encoding", "header", "no end"],
)
async def test_a_multipart_form_is_read_or_its_flaw_is_named(body, words):
    assert words in await reply_of(form, post(body), max_request_size=100_000)


@pytest.mark.parametrize(
    ("label", "value", "words"),
    [
        (b"iso-8859-2", b"%A3%F3d%BC", "Łódź"),
        (b"ISO-8859-1", b"%C3%BC", "ü"),
        (b"ISO-8859-1", b"%80", "€"),
        (b"utf-8", b"%FC", "ü"),
        (b"klingon", b"%FC", "unknown encoding: klingon"),
    ],
)
async def test_a_form_may_name_its_character_set(label, value, words):
    sent = post(b"a=" + value, b"application/x-www-form-urlencoded; charset=" + label)
    assert (await reply_of(form, sent)).endswith(words.encode())


@pytest.mark.parametrize(
    ("size", "words"), [(5000, b"5000 bytes, closed"), (2 << 20, b"upload is larger than 0.5 MB")]
)
async def test_an_upload_has_its_own_limit(size, words):
    async def upload(http):
        http = admitting_uploads(http, UploadSettings(megabytes=0.5))
        try:
            await parameters_of(http)
        except Fault as fault:
            return web.Response(text=str(fault))
        [sent] = await sent_files(http)
        state = "closed" if (await http.post())["files"].file.closed else "open"
        return web.Response(text=f"{len(sent.content)} bytes, {state}")

    assert words in await reply_of(upload, post(file(size)), max_request_size=1024)


async def test_raw_letters_in_pipelined_urls_are_escaped_and_bodies_are_not():
    async def echo(http):
        return web.Response(body=b"<%b %b>" % (http.raw_path.encode(), await http.read()))

    body = "GET /ü HTTP/1.1\r\n\r\n".encode()
    start = "POST /?a=ü HTTP/1.1\r\nHost: x\r\n".encode()
    sent = start + b"Content-Length: %d\r\n\r\n%b" % (len(body), body)
    sent += start + b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%b\r\n0\r\n\r\n" % (len(body), body)
    sent += b"GET /?a=\xfc HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n"
    replies = re.findall(b"(?s)<(.*?)>", await reply_of(echo, sent))
    assert replies == [b"/?a=%C3%BC " + body] * 2 + [b"/?a=%FC "]


async def test_a_client_cannot_hide_the_hop_that_a_proxy_adds():
    async def address(http):
        return web.Response(text=str(address_of(http)))

    sent = b'GET / HTTP/1.0\r\nX-Forwarded-For: 192.0.2.1, "\r\nx-forwarded-for: 192.0.2.2\r\n\r\n'
    assert (await reply_of(address, sent, trusted_frontends=["127.0.0.1"])).endswith(b"192.0.2.2")


@pytest.mark.parametrize("count", [126, 129])
async def test_the_number_of_headers(count):
    """The compiled parser takes 128, and the one in Python two less."""
    head = b"GET / HTTP/1.1\r\nHost: x\r\nConnection: close\r\n" + b"A: b\r\n" * (count - 2)
    reply = await reply_of(form, head + b"\r\n")
    assert reply.endswith(b"Too many headers received") is (count > 126)


async def test_a_streamed_reply_waits_for_a_client_that_does_not_read():
    chunk, is_full, transports = b"x" * 2**16, asyncio.Event(), []

    async def stream(http):
        transports.append(http.transport)
        response = web.StreamResponse()
        await response.prepare(http)
        for _ in range(1000):
            writing = asyncio.create_task(response.write(chunk))
            await asyncio.sleep(0)
            if not writing.done():
                is_full.set()
                await writing
                break
        await response.write(b"The end")
        return response

    async with asking(stream, post(b"-", b"text/plain")) as (reader, _):
        await is_full.wait()
        assert transports[0].get_write_buffer_size() < 4 * len(chunk)
        assert b"The end" in (await reader.read())[-20:]
