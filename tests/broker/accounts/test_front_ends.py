"""How credentials arrive and are refused in each protocol."""

import asyncio
from types import SimpleNamespace

import aiohttp
import pytest
import structlog
from typer.testing import CliRunner

from broker.accounts import NewUser
from broker.cli import app
from broker.store import Store
from formats.protocols.z3950 import codec
from tests.fixtures.accounts import PASSWORD, basic, opened
from tests.fixtures.brokers import elektra, serving, z3950
from tests.fixtures.z3950_clients import connected, search_request
from tests.peers.yaz import zoomsh

ROUTES = [
    "/XMLGateway?Request=DatabaseInfoRequest",
    "/sru?query=5",
    "/api/targets",
    "/search.pz2?command=init",
]
ANNA = {"login": "anna", "password": PASSWORD}


@pytest.fixture
async def broker(ztest, tmp_path):
    target = z3950("LICENSED", f"{ztest}/Default", access={"collections": ["licensed"]})
    jar = aiohttp.CookieJar(unsafe=True)
    async with (
        serving(tmp_path, target) as listening,
        opened(tmp_path) as accounts,
        aiohttp.ClientSession(f"http://{listening.http}", cookie_jar=jar) as http,
    ):
        await accounts.groups.add("students", ["licensed"])
        anna = await accounts.users.add(NewUser("anna", PASSWORD, ["students"]))
        yield SimpleNamespace(http=http, accounts=accounts, anna=anna, port=listening.z3950.port)


async def visible(broker, headers=None):
    """The number of targets, or the status of a refusal."""
    async with broker.http.get("/api/targets", headers=headers) as response:
        return len((await response.json())["targets"]) if response.ok else response.status


@pytest.mark.parametrize(
    "headers",
    [
        basic("anna", "Falsch-123"),
        basic("Falsch-123"),
        basic("anna", ""),
        basic("an\0na"),
        {"Authorization": "Bearer Falsch-123"},
        {"Authorization": "Basic ***ä"},
        {"Authorization": "Negotiate YTpi"},
    ],
)
async def test_wrong_credentials_are_challenged_and_not_logged(broker, headers):
    with structlog.testing.capture_logs() as logged:
        for route in ROUTES:
            async with broker.http.get(route, headers=headers) as response:
                assert response.status == 401
                assert response.headers["WWW-Authenticate"].startswith("Basic realm=")
                assert response.content_type.endswith(("xml", "json"))
    assert logged
    assert "Falsch" not in repr(logged)
    assert "Kennw" not in repr(logged)


async def test_basic_is_utf8_or_latin1_and_empty_credentials_are_none(broker):
    assert await visible(broker, basic("ANNA")) == 1
    assert await visible(broker, basic("anna", charset="latin-1")) == 1
    assert await visible(broker, basic("", "")) == 0


async def test_guessing_is_throttled(broker):
    statuses = [await visible(broker, basic("anna", str(guess))) for guess in range(11)]
    assert statuses == [401] * 10 + [429]
    async with broker.http.get(ROUTES[0], headers=basic("anna")) as response:
        assert response.status == 429
        assert 0 < int(response.headers["Retry-After"]) <= 900


async def test_a_command_holds_from_the_next_request(broker, tmp_path, monkeypatch):
    async def token_command(verb):
        words = ["user", "token", verb, "anna", "portal", "--config", str(tmp_path)]
        done = await asyncio.to_thread(CliRunner().invoke, app, words, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.stdout.strip()

    monkeypatch.setattr("broker.logs.configure", lambda _: None)  # it would outlast the test
    token = await token_command("add")
    bearer = {"Authorization": f"Bearer {token}"}
    ways = [bearer, basic("anna", token), basic("anna")]
    assert [await visible(broker, way) for way in [*ways, basic("bert", token)]] == [1, 1, 1, 401]
    async with (
        connected(broker.port, credentials=("open", ("visible", f"anna/{token}".encode()))) as one,
        connected(
            broker.port, credentials=("idPass", {"user": b"anna", "password": PASSWORD.encode()})
        ) as other,
    ):
        assert (await one.search("5"))["hits"] == 5
        await token_command("revoke")
        assert [await visible(broker, way) for way in ways] == [401, 401, 1]
        assert b"revoked" in await closed(one)
        assert (await other.search("5"))["hits"] == 5
        done = await asyncio.to_thread(elektra, "user", "lock", "anna", "--config", tmp_path)
        assert done.returncode == 0, done.stderr
        assert await visible(broker, basic("anna")) == 401
        assert await closed(other) == b"The account is locked."


async def closed(client):
    client.writer.write(codec.encode(("searchRequest", search_request("5"))))
    kind, close = await client.receive()
    assert (kind, close["reason"]) == ("close", 5)
    return close["message"]


async def test_yaz_is_let_in_or_refused_at_init(broker):
    def search(password):
        connect = f"connect 127.0.0.1:{broker.port}/LICENSED"
        return zoomsh("set user anna", f"set password {password}", connect, "search 7")

    await broker.accounts.users.set_password("anna", "simple/one")
    assert "7 hits" in await asyncio.to_thread(search, "simple/one")
    assert "1011" in await asyncio.to_thread(search, "wrong")


async def test_the_cookie(broker):
    http = broker.http
    assert (await http.get("/api/me")).status == 401
    assert (await http.post("/api/login", json=ANNA | {"password": "x"})).status == 401
    assert (await http.post("/api/login", params=ANNA)).status == 400
    signed_in = await http.post("/api/login", json=ANNA)
    cookie = signed_in.cookies["elektra_session"]
    assert (cookie["httponly"], cookie["samesite"], cookie["secure"]) == (True, "Lax", "")
    assert (await (await http.get("/api/me")).json())["collections"] == ["licensed"]
    assert await visible(broker) == 1
    assert (await http.post("/api/logout")).status == 204
    assert await visible(broker) == 0
    assert await visible(broker, {"Cookie": f"elektra_session={cookie.value}"}) == 401
    proxied = await http.post("/api/login", json=ANNA, headers={"X-Forwarded-Proto": "https"})
    assert proxied.cookies["elektra_session"]["secure"]


async def test_an_ended_session_is_refused_once_and_does_not_hinder_a_login(broker):
    await broker.http.post("/api/login", json=ANNA)
    await broker.accounts.users.set_password("anna", PASSWORD)
    assert (await broker.http.post("/api/login", json=ANNA)).status == 200
    await broker.accounts.users.lock("anna")
    refused = await broker.http.get("/api/targets")
    assert refused.headers.getall("WWW-Authenticate") == ['Bearer realm="Elektra"']
    assert await visible(broker) == 0


@pytest.mark.parametrize(
    "headers", [{"Origin": "https://a.example"}, {"Sec-Fetch-Site": "same-site"}]
)
async def test_other_sites_cannot_post_with_the_cookie(broker, headers):
    own = {"Origin": str((await broker.http.get("/api/me")).url.origin())}
    assert (await broker.http.post("/api/login", json=ANNA, headers=own)).status == 200
    for route in ("/api/login", "/api/logout", "/api/search?query=1"):
        assert (await broker.http.post(route, json=ANNA, headers=headers)).status == 403


async def test_a_broken_store_refuses_logins_and_serves_the_anonymous(broker, tmp_path):
    (tmp_path / "store.sqlite").write_bytes(b"not a database" * 1000)
    async with broker.http.get("/api/targets", headers=basic("anna")) as response:
        assert response.status == 503
        assert "store" not in await response.text()
    assert await visible(broker) == 0


async def test_the_anonymous_never_touch_the_store(broker, monkeypatch):
    monkeypatch.delattr(Store, "reading")
    monkeypatch.delattr(Store, "writing")
    for route in ROUTES:
        assert (await broker.http.get(route, headers={"Cookie": "other=1"})).status == 200
    async with connected(broker.port, credentials=("idPass", {})) as client:
        assert client.agreed["accepted"]


async def test_a_broker_without_users_writes_nothing(tmp_path):
    async with serving(tmp_path) as listening:
        for headers in (basic("a"), {"Authorization": "Bearer a"}, {"Cookie": "elektra_session=a"}):
            url = f"http://{listening.http}/api/targets"
            async with aiohttp.request("GET", url, headers=headers) as response:
                assert response.status == 401
    assert [file.name for file in tmp_path.iterdir()] == ["broker.toml"]
