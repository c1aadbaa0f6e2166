import asyncio
from datetime import date, timedelta

import pytest

from broker.access import Role, parse_address
from broker.accounts import (
    AccountClosed,
    InvalidValue,
    LoginRefused,
    NewUser,
    Throttled,
    passwords,
    throttle,
    tokens,
)
from broker.store.tables import now, users
from querylang.messages import Fault
from tests.fixtures.accounts import ELSEWHERE, HOME, PASSWORD, opened

LIMITS = {"per_login_and_address": 3, "per_address": 5, "per_login": 4}
YESTERDAY = date.today() - timedelta(days=1)


@pytest.fixture
async def accounts(store, tmp_path):
    keys = {"throttle": LIMITS, "registration_group": "guests"}
    async with opened(tmp_path, store=store, accounts=keys) as accounts:
        await accounts.users.add(NewUser("anna", PASSWORD))
        yield accounts


async def outcome(accounts, login="anna", password=PASSWORD, address=HOME):
    try:
        return (await accounts.logins.by_password(login, password, address)).login
    except LoginRefused as refusal:
        return type(refusal)


async def test_a_password_is_verified_once_until_it_changes(accounts, monkeypatch):
    verified, matches = [], passwords.matches
    monkeypatch.setattr(passwords, "matches", lambda *a: verified.append(a) or matches(*a))
    assert await asyncio.gather(*(outcome(accounts) for _ in range(8))) == ["anna"] * 8
    assert await outcome(accounts, address=ELSEWHERE) == "anna"
    assert [password_hash[:10] for password_hash, _ in verified] == ["$argon2id$"]
    assert (await accounts.users.get("anna")).last_address == str(HOME)
    await accounts.users.set_password("anna", "ändern")
    assert await outcome(accounts) is LoginRefused
    assert await outcome(accounts, password="a\u0308ndern") == "anna"


async def test_only_the_right_password_learns_that_an_account_is_closed(accounts):
    users = accounts.users
    await users.lock("anna", "lost card")
    assert await outcome(accounts) is AccountClosed
    assert await outcome(accounts, password="wrong") is LoginRefused
    await users.unlock("anna")
    await users.edit("anna", {}, expires=YESTERDAY)
    assert await outcome(accounts) is AccountClosed
    await users.edit("anna", {}, expires=date.today() + timedelta(days=1))
    assert await outcome(accounts) == "anna"
    await users.delete("anna")
    assert await outcome(accounts) is LoginRefused
    await users.restore("anna")
    assert await outcome(accounts) == "anna"


@pytest.mark.parametrize("login", ["anna", "nobody"])
async def test_known_and_unknown_logins_are_throttled_alike(accounts, login, monkeypatch):
    assert await outcome(accounts) == "anna"  # and so is remembered
    outcomes = [await outcome(accounts, login, f"guess {n}") for n in range(4)]
    assert outcomes == [LoginRefused] * 3 + [Throttled]
    assert await outcome(accounts, login.upper()) is Throttled
    assert await outcome(accounts, address=ELSEWHERE) == "anna"
    monkeypatch.setattr(throttle, "now", lambda: now() + timedelta(minutes=16))
    assert await outcome(accounts, login, "guess") is LoginRefused


async def test_a_login_that_looks_alike_shares_the_limit_and_cannot_lift_it(accounts):
    twin = await accounts.users.add(NewUser("an.na", PASSWORD))
    for login in ("anna", "Änna"):
        assert await outcome(accounts, login, "guess") is LoginRefused
    assert await outcome(accounts, "an.na") == "an.na"
    await accounts.change_password(twin, PASSWORD, "a long new one", HOME)
    assert await outcome(accounts, "an-na", "guess") is LoginRefused
    assert await outcome(accounts) is Throttled
    assert await outcome(accounts, "anna1") is LoginRefused


async def test_guesses_sent_together_to_two_brokers_share_the_limit(accounts, tmp_path):
    async with opened(tmp_path) as other:
        assert await outcome(other, password="first") is LoginRefused
        outcomes = await asyncio.gather(*(outcome(accounts, password=str(n)) for n in range(20)))
    # On PostgreSQL two attempts that begin at the same instant may not see each other.
    assert 2 <= outcomes.count(LoginRefused) <= (2 if accounts.store.file else 6)
    assert len(await accounts.logins.failures(await accounts.users.get("anna"))) <= 7


async def test_an_attack_from_many_addresses_does_not_keep_the_user_out(accounts):
    for number in range(5):
        attacker = parse_address(f"2001:db8:{number}::1")
        assert await outcome(accounts, password="guess", address=attacker) is LoginRefused
    assert await outcome(accounts, "anna", "again", parse_address("2001:db8:4::2")) is Throttled
    assert await outcome(accounts) == "anna"


async def test_one_address_cannot_try_many_logins(accounts):
    for number in range(5):
        assert await outcome(accounts) == "anna"  # which must not reset the count
        assert await outcome(accounts, f"user{number}") is LoginRefused
    assert await outcome(accounts, "another") is Throttled


async def test_a_success_forgives_slips_but_they_stay_on_record(accounts):
    for _ in range(2):
        outcomes = [await outcome(accounts, password=each) for each in ("a", "b", PASSWORD)]
        assert outcomes == [LoginRefused, LoginRefused, "anna"]
    failures = await accounts.logins.failures(await accounts.users.get("anna"))
    assert [failure.network for failure in failures] == [str(HOME)] * 4


async def test_callers_that_hang_up_leave_no_failure_and_no_lock(accounts):
    for turns in range(0, 60, 3):
        calls = [outcome(accounts), accounts.groups.add(f"g{turns}")]
        tasks = list(map(asyncio.create_task, calls))
        await asyncio.sleep(turns / 10_000)
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)
    assert await outcome(accounts) == "anna"
    await accounts.groups.add("last")
    assert await accounts.logins.failures(await accounts.users.get("anna")) == []


async def test_tokens_expire_and_sessions_end(accounts, monkeypatch, tmp_path):
    anna = await accounts.users.get("anna")
    with pytest.raises(LoginRefused):
        await accounts.logins.by_token(await accounts.tokens.issue(anna, "old", YESTERDAY))
    with pytest.raises(InvalidValue):
        await accounts.tokens.issue(anna, "old")
    idle, busy = await accounts.sessions.open(anna), await accounts.sessions.open(anna)
    async with opened(tmp_path) as other_broker:
        for hours in range(1, 12):
            monkeypatch.setattr(tokens, "now", lambda hours=hours: now() + timedelta(hours=hours))
            assert (await other_broker.logins.by_session(busy)).id == anna.id
    with pytest.raises(LoginRefused):
        await accounts.logins.by_session(idle)
    monkeypatch.setattr(tokens, "now", lambda: now() + timedelta(hours=12.1))
    with pytest.raises(LoginRefused):
        await accounts.logins.by_session(busy)


async def test_changing_a_password_takes_the_old_one(accounts):
    anna = await accounts.users.get("anna")
    with pytest.raises(LoginRefused):
        await accounts.change_password(anna, "wrong", "a long new one", HOME)
    with pytest.raises(InvalidValue, match="at least 10"):
        await accounts.change_password(anna, PASSWORD, "short", HOME)
    await accounts.change_password(anna, PASSWORD, "a long new one", HOME)
    assert await outcome(accounts, password="a long new one") == "anna"


async def test_registration(accounts):
    with pytest.raises(Fault, match="cannot register"):
        await accounts.register("bert", PASSWORD, {}, HOME)
    await accounts.groups.add("Guests", ["general"])
    bert = await accounts.register("bert", PASSWORD, {"email": "b@example.org"}, HOME)
    assert (bert.collections, bert.profile) == ({"general"}, {"email": "b@example.org"})
    with pytest.raises(InvalidValue, match="taken"):
        await accounts.register("ANNA", PASSWORD, {}, HOME)
    await accounts.register("carl", PASSWORD, {}, HOME)
    with pytest.raises(Throttled):
        await accounts.register("dora", PASSWORD, {}, HOME)
    await accounts.groups.add("guests", roles=[Role.ADMIN])
    with pytest.raises(Fault, match="cannot register"):
        await accounts.register("dora", PASSWORD, {}, ELSEWHERE)


async def test_a_password_that_changes_while_it_is_verified_lets_nobody_in(accounts, monkeypatch):
    succeed = throttle.LoginAttempt.succeed

    async def change_meanwhile(attempt, connection):
        await succeed(attempt, connection)
        await connection.execute(users.update().values(password_hash="another"))

    monkeypatch.setattr(throttle.LoginAttempt, "succeed", change_meanwhile)
    assert await outcome(accounts) is LoginRefused


async def test_the_oldest_remembered_password_is_verified_again(accounts, monkeypatch):
    await accounts.users.add(NewUser("bert", PASSWORD))
    verified, matches = [], passwords.matches
    monkeypatch.setattr(passwords, "matches", lambda *a: verified.append(a) or matches(*a))
    monkeypatch.setattr("broker.accounts.logins._MAX_REMEMBERED", 1)
    for login in ("anna", "bert", "bert", "anna"):
        assert await outcome(accounts, login) == login
    assert len(verified) == 3


async def test_an_import_ends_the_sessions_of_those_who_get_a_new_password(accounts):
    anna, bert = await accounts.users.get("anna"), await accounts.users.add(NewUser("bert"))
    annas, berts = await accounts.sessions.open(anna), await accounts.sessions.open(bert)
    await accounts.users.add_all([NewUser("anna", f"new {PASSWORD}"), NewUser("bert")], update=True)
    with pytest.raises(LoginRefused):
        await accounts.logins.by_session(annas)
    assert (await accounts.logins.by_session(berts)).login == "bert"


async def test_nobody_can_revoke_the_token_of_another(accounts):
    anna, bert = await accounts.users.get("anna"), await accounts.users.add(NewUser("bert"))
    token = await accounts.tokens.issue(anna, "portal")
    with pytest.raises(Fault, match="no token “portal”"):
        await accounts.tokens.revoke(bert, "portal")
    assert (await accounts.logins.by_token(token)).login == "anna"
