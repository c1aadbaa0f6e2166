"""A server sends one reply twice, and the next reader must still get an answer of their own."""

import asyncio
import contextlib

import pytest

from broker.features.orders.sending import Declined, order_by_slnp
from broker.features.orders.settings import Supplier
from broker.search.core.shared_state import SharedState
from querylang.messages import Fault
from targets.libraries.ldap import LdapLibrary
from targets.libraries.slnp import SlnpLibrary
from targets.transport.web import WebClient
from tests.fixtures.accounts import PASSWORD, slapd  # noqa: F401
from tests.fixtures.brokers import dispatching, present, result, search, titles, until, z3950
from tests.peers.clusters import RedisServer
from tests.peers.sru import sru
from tests.simulators.faulty_proxy import DOUBLINGS, FaultyProxy
from tests.simulators.quirky_z3950 import QuirkyServer
from tests.simulators.sites import page, site
from tests.simulators.slnp_patrons import PIN, Patrons
from tests.simulators.slnp_server import SlnpError, SlnpServer

JAZZ = ("coltrane", "brubeck", "sinatra")
WORDS = {
    "yaz-ztest": ("3", "4", "5"),
    "zebra": JAZZ,
    "sru": JAZZ,
    "no echo": JAZZ,
    "slnp": ("heine", "böll", "gedichte"),
}


@pytest.fixture(params=WORDS)
async def scene(request, tmp_path, sru_zebra, ztest):
    """A way to ask one target on one connection, the proxy before it, and words to ask for."""
    async with contextlib.AsyncExitStack() as stack:
        upstream = ztest if request.param == "yaz-ztest" else sru_zebra
        if request.param == "no echo":
            server = QuirkyServer(echoes=False)
            upstream = (await stack.enter_async_context(server.running())).removesuffix("/db")
        elif request.param == "slnp":
            upstream = (await stack.enter_async_context(SlnpServer().running())).address
        proxy = FaultyProxy(upstream)
        address = await stack.enter_async_context(proxy.running())
        target = {
            "yaz-ztest": z3950("T", f"{address}/Default"),
            "sru": sru("T", f"http://{address}/jazz"),
            "slnp": {"path": "T", "protocol": "slnp", "address": address, "greeting": True},
        }.get(request.param, z3950("T", f"{address}/jazz"))
        broker = await stack.enter_async_context(dispatching(tmp_path, target | {"connections": 1}))
        yield lambda asked: result(broker, asked), proxy, WORDS[request.param]


def outcome(answer):
    assert (answer.error, answer.warnings) == (None, [])
    return answer.found.hits, titles(answer)


@pytest.mark.parametrize("doubling", DOUBLINGS)
async def test_after_a_doubled_search(scene, doubling):
    ask, proxy, words = scene
    right = [outcome(await ask(search(word, 1))) for word in words]
    assert right[0] != right[1] != right[2]
    assert proxy.connections == 1
    proxy.script = [doubling]
    assert outcome(await ask(search(words[0], 1))) == right[0]
    if doubling == "double soon":
        await until(lambda: not proxy.owed)
        await asyncio.sleep(0.01)
    for number in (1, 2, 0, 1):
        assert outcome(await ask(search(words[number], 1))) == right[number]
    assert proxy.connections == 2


@pytest.mark.parametrize("doubling", DOUBLINGS)
async def test_after_a_doubled_present(scene, doubling):
    ask, proxy, words = scene
    found = await ask(search(words[0]))
    right = {start: outcome(await ask(present(found, start, 1))) for start in (3, 2, 1)}
    proxy.script = [doubling]
    for start in (2, 3, 1):
        assert outcome(await ask(present(found, start, 1))) == right[start]


async def test_a_copy_that_answers_the_same_question_rightly_leaves_no_reply_behind(scene):
    ask, proxy, words = scene
    right = [outcome(await ask(search(word, 1))) for word in words]
    proxy.script = ["double late"]
    for number in (0, 0, 1, 2):
        assert outcome(await ask(search(words[number], 1))) == right[number]


@pytest.mark.parametrize("doubling", DOUBLINGS)
@pytest.mark.parametrize("piece", range(3))
async def test_the_first_reader_of_a_connection_gets_the_right_answer(scene, doubling, piece):
    ask, proxy, words = scene
    proxy.script = [None] * piece + [doubling]
    first = await ask(search(words[0]))
    records = outcome(await ask(present(first, 1, 2)))
    assert records == outcome(await ask(search(words[0], 2)))


async def test_a_server_without_echo_is_asked_again_only_once_for_a_stock_reply(tmp_path):
    server = QuirkyServer(echoes=False, hits=0)
    async with server.running() as address, dispatching(tmp_path, z3950("T", address)) as broker:
        for word in "abcde":
            assert outcome(await result(broker, search(word))) == (0, [])
    assert (len(server.received("searchRequest")), len(server.writers)) == (6, 1)


async def test_a_server_that_has_doubled_once_loses_the_credit_for_stock_replies(tmp_path):
    server = QuirkyServer(echoes=False, hits=0)
    async with server.running() as upstream:
        proxy = FaultyProxy(upstream.removesuffix("/db"))
        async with proxy.running() as address, dispatching(tmp_path, z3950("T", address)) as broker:
            for word, script in zip(
                "abcd", ([], [], ["double"], [None, "double late"]), strict=True
            ):
                proxy.script = script
                await result(broker, search(word))
            server.hits = 7
            assert outcome(await result(broker, search("e"))) == (7, [])


@pytest.mark.parametrize("echo", [b"1", b"", b"\xff", b"99999"])
async def test_a_server_with_a_reference_id_of_its_own_keeps_working(tmp_path, echo):
    found = {"referenceId": echo, "hits": 4, "returned": 0, "nextPosition": 1, "succeeded": True}
    server = QuirkyServer(overrides={"searchRequest": ("searchResponse", found)})
    async with server.running() as address, dispatching(tmp_path, z3950("T", address)) as broker:
        for word in "abc":
            assert outcome(await result(broker, search(word))) == (4, [])
    assert len(server.writers) == 1


@pytest.mark.parametrize("noise", [b"noise\n", b"\xb7\x10\x97"])
async def test_noise_on_an_idle_connection_costs_nobody_their_answer(scene, noise):
    ask, proxy, words = scene
    right = outcome(await ask(search(words[0], 1)))
    for client in proxy.clients:
        client.write(noise)
    await asyncio.sleep(0.01)
    assert outcome(await ask(search(words[0], 1))) == right
    assert proxy.connections == 2


@pytest.mark.parametrize("doubling", DOUBLINGS)
@pytest.mark.parametrize("method", ["GET", "POST"])
async def test_a_web_site(doubling, method):
    async with site(lambda request: page(request.path)) as server:
        proxy = FaultyProxy(server.url.removeprefix("http://"))
        async with proxy.running() as address, WebClient(f"http://{address}") as client:
            proxy.script = [None, doubling]
            for path in ("/a", "/b", "/c", "/d"):
                reply = await client.request(path, body=b"x" if method == "POST" else None)
                assert reply.body == path.encode()


async def test_a_web_site_is_asked_again_only_once_for_a_stock_reply():
    same = {"Date": "Thu, 01 Jan 2026 00:00:00 GMT", "X-Request": "0"}
    async with site(lambda _: page("none", **same)) as server, WebClient(server.url) as client:
        for path in "abcd":
            assert (await client.request(path)).body == b"none"
    assert "".join(request.path[1:] for request in server.requests) == "abbcd"


async def attempt(call):
    """A failure is safe where each call has a connection of its own. None is an answer."""
    try:
        return await call
    except Fault:
        return "failed"


@pytest.mark.parametrize("doubling", DOUBLINGS)
@pytest.mark.parametrize("login", ["opac", "circulation"])
async def test_a_patrons_login_and_renewals(doubling, login):
    async with Patrons().running() as server:
        server.patron["Block"] = "UserBlocked"
        proxy = FaultyProxy(server.address)
        async with proxy.running() as address:
            keys = {"address": address, "greeting": True, "login": login, "user": "u"}
            library = SlnpLibrary(SlnpLibrary.Settings(module="slnp", **keys))
            calls = (lambda: library.authenticate("815", PIN), lambda: library.renew("815", None))
            for call, pieces in zip(calls, (3, 5), strict=True):
                right = await call()
                for piece in range(pieces):
                    # Or the reply to the last call's logout would use up a step of the script.
                    await until(lambda: not proxy.clients)
                    proxy.script = [None] * piece + [doubling]
                    # The reply to this login is a bare "240 OK", which names no command.
                    may_fail = (login, piece) == ("opac", 1)
                    assert await attempt(call()) in (right, "failed" if may_fail else right)
            renewals = [command for command, _ in server.requests if "Renewal" in command]
            assert len(renewals) <= 2 * 6, "a renewal was sent twice"


@pytest.mark.parametrize("doubling", DOUBLINGS)
@pytest.mark.parametrize("login", ["opac", "circulation"])
async def test_the_reply_to_a_login_does_not_pass_for_the_acceptance_of_an_order(doubling, login):
    def decline(given):
        raise SlnpError("510 PATRON_NOT_FOUND")

    async with SlnpServer(handlers={"SLNPFLBestellung": decline}).running() as server:
        proxy = FaultyProxy(server.address)
        proxy.script = [None, doubling]
        async with proxy.running() as address:
            session = {"greeting": True, "login": login, "user": "u"}
            supplier = Supplier(protocol="slnp", address=address, requester="DE-7", session=session)
            with pytest.raises(Declined, match="PATRON_NOT_FOUND"):
                await order_by_slnp(supplier, {}, lambda _: None)
    assert [command for command, _ in server.requests].count("SLNPFLBestellung") == 1


@pytest.mark.parametrize("doubling", DOUBLINGS)
async def test_a_directory_lets_nobody_in_by_a_doubled_reply(slapd, doubling):  # noqa: F811
    proxy = FaultyProxy(slapd.table["address"].removeprefix("ldap://"))
    async with proxy.running() as address:
        table = {key: value for key, value in slapd.table.items() if key != "tls"}
        table |= {"address": f"ldap://{address}", "start_tls": False}
        library = LdapLibrary(LdapLibrary.Settings(**table))
        assert await library.authenticate("emmy", PASSWORD)
        for piece in range(4):
            proxy.script = [None] * piece + [doubling]
            assert await attempt(library.authenticate("emmy", "wrong")) in (None, "failed")
    assert proxy.done[doubling] >= 3


@pytest.mark.parametrize("doubling", DOUBLINGS)
async def test_redis(tmp_path, doubling):
    with RedisServer(tmp_path) as server:
        proxy = FaultyProxy(server.url.split("/")[2])
        async with (
            proxy.running() as address,
            contextlib.aclosing(SharedState(f"redis://{address}/0", "test")) as shared,
        ):
            for key in "abc":
                await shared.put(key, key.encode(), 60)
            proxy.script = [doubling]
            assert [await shared.get(key, 60) for key in "abc"] == [b"a", b"b", b"c"]
