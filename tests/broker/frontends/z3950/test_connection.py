import asyncio
import functools

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from formats.protocols.z3950 import codec
from formats.protocols.z3950.query import query_value
from formats.serialisation.ber import oid_octets
from querylang.rpn import BIB1, Boolean, Operand, RpnOperation
from querylang.tree import MAX_TERMS
from tests.fixtures.brokers import until
from tests.fixtures.z3950_clients import (
    INIT,
    connected,
    diagnostic_of,
    search_request,
    z3950_server,
)
from tests.simulators.held_targets import held_target

SEARCH = codec.encode(("searchRequest", search_request()))


def chain(length, operators):
    def longer(left, number):
        return RpnOperation(operators[number % len(operators)], left, Operand((), f"w{number}"))

    return query_value(functools.reduce(longer, range(length), Operand((), "first")), "utf-8")


def longest_list():
    """A search for MAX_TERMS terms in one chain, which our own encoder could not make."""
    encode, links = codec.module().encode, MAX_TERMS - 1
    query = chain(1, [Boolean.OR])
    term, end = chain(0, [])[1]["rpn"], b"\xbf\x2e\x02\x81\x00\0\0"
    rpn = b"\xa1\x80" * links + term + (term + end) * links
    fields = encode("SearchRequest", search_request(query=query))[2:]
    before_rpn = fields[: fields.index(b"\xb5")] + b"\xb5\x80\xa1\x80\x06\x07" + oid_octets(BIB1)
    return b"\xb6\x80" + before_rpn + rpn + b"\0\0" * 3


async def reason_for_closing(client):
    kind, close = await client.receive()
    assert kind == "close"
    assert await client.receive() is None
    return close["reason"], close["message"].decode()


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"GET / HTTP/1.1\r\n\r\n", "does not speak Z39.50"),
        (b"\xb6\x84\x7f\xff\xff\xff" + bytes(2 << 20), "larger than 524288 bytes"),
        (b"\xb6\x80" + b"\xa1\x80" * 6000, "nested more than 5020 levels deep"),
        (codec.encode(("searchRequest", search_request(smallSetUpTo=10**5000))), "64 bits"),
        (b"\xbd\x00", "malformed"),
        (b"\xb6\x03\x8d\x01\x00", "malformed"),
        (b"\xbf\x2e\x00", "extendedServices was not agreed"),
    ],
    ids=["http", "oversized", "deep", "number", "unknown", "incomplete", "service"],
)
async def test_bad_input_closes_that_connection_alone(data, cause):
    async with (
        z3950_server([held_target("a")]) as port,
        connected(port) as client,
        connected(port) as other,
    ):
        client.writer.write(data)
        reason, message = await reason_for_closing(client)
        assert reason == 6
        assert cause in message
        assert (await other.search())["hits"] == 25


@pytest.mark.parametrize(
    ("data", "limits", "reason", "cause"),
    [
        (b"", {"idle_timeout": 0.05}, 7, "The connection was idle for 0.05 s."),
        (SEARCH[:-3], {"request_timeout": 0.05}, 6, "The rest of the request did not arrive."),
        (SEARCH, {}, 6, "The first request must be Init."),
    ],
)
async def test_a_client_that_is_late_or_early(data, limits, reason, cause):
    async with z3950_server([], **limits) as port, connected(port, init=False) as client:
        client.writer.write(data)
        assert await reason_for_closing(client) == (reason, cause)


async def test_input_that_ends_inside_a_request():
    async with z3950_server([]) as port, connected(port) as client:
        client.writer.write(SEARCH[:-3])
        client.writer.write_eof()
        assert (await reason_for_closing(client))[0] == 6


async def test_long_chains():
    async with z3950_server([held_target("a")]) as port, connected(port) as client:
        client.writer.write(longest_list())
        assert (await client.receive())[1]["hits"] == 25
        assert (await client.search(query=chain(100, list(Boolean))))["hits"] == 25
        assert diagnostic_of(await client.search(query=chain(200, list(Boolean)))) == 6


async def test_requests_sent_ahead_are_answered_in_order():
    names = [b"%d" % number for number in range(200)]
    requests = [("searchRequest", search_request(referenceId=name)) for name in names]
    async with (
        z3950_server([held_target("a")], max_request_size=1024) as port,
        connected(port) as client,
    ):
        client.writer.write(b"".join(map(codec.encode, requests)))
        assert [(await client.receive())[1]["referenceId"] for _ in names] == names


async def test_hanging_up_cancels_the_work():
    target = held_target("a", timeout=3600)
    target.wrapper.hold("faust")
    async with z3950_server([target]) as port:
        async with connected(port) as client:
            client.writer.write(SEARCH)
            await until(target.wrapper.searched)
            client.writer.close()
        await until(lambda: target.wrapper.connections[0].closed)


async def test_shutting_down_tells_the_clients():
    server = z3950_server([])
    async with connected(await server.__aenter__()) as client:
        await server.__aexit__(None, None, None)
        assert await reason_for_closing(client) == (1, "The server is shutting down.")


PRESENT = {"resultSet": b"default", "start": 1, "count": 2, "elements": ("name", b"B")}
DIALOGUE = b"".join(
    map(
        codec.encode,
        [
            ("initRequest", INIT),
            ("searchRequest", search_request(query=chain(2, list(Boolean)))),
            ("presentRequest", PRESENT),
            ("close", {"reason": 0}),
        ],
    )
)


@settings(max_examples=60, suppress_health_check=list(HealthCheck))
@given(st.dictionaries(st.integers(0, len(DIALOGUE) - 1), st.integers(0, 255), max_size=2))
def test_damaged_requests_never_fail_the_server(changes):
    async def converse():
        async with (
            z3950_server([held_target("a")], idle_timeout=0.1) as port,
            connected(port, init=False) as client,
        ):
            client.writer.write(bytes(changes.get(*pair) for pair in enumerate(DIALOGUE)))
            while pdu := await client.receive():
                assert pdu[1].get("reason") != 2

    asyncio.run(converse())
