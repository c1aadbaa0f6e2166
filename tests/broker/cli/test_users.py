import asyncio
import json

import pytest
from typer.testing import CliRunner

from broker.cli import app
from broker.cli.store import with_accounts
from querylang.messages import Fault
from tests.fixtures.accounts import HOME, PASSWORD
from tests.fixtures.brokers import configure, z3950
from tests.simulators.slnp_patrons import Patrons

MEDLINE = z3950(
    "MEDLINE", "127.0.0.1:1/db", access={"collections": ["licensed"], "ip": ["194.174.%@allow"]}
)


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.setattr("broker.logs.configure", lambda _: None)  # it would outlast the test
    configure(tmp_path, MEDLINE)

    def invoke(line, stdin=None, status=0):
        arguments = [*line.split(), "--config", str(tmp_path)]
        done = CliRunner().invoke(app, arguments, input=stdin, catch_exceptions=False)
        assert done.exit_code == status, done.output
        return done.output

    return invoke


def test_a_users_life(run, tmp_path):
    def shown():
        return json.loads(run("user show anna --json"))

    run("group add students --collection licensed")
    run("group add office --role staff")
    run("user add anna --group students --password-stdin", f"\ufeff{PASSWORD}\r\n")
    with_accounts(tmp_path, lambda accounts: accounts.logins.by_password("anna", PASSWORD, HOME))
    assert (shown()["collections"], shown()["last_address"]) == (["licensed"], str(HOME))
    run("user edit anna --group office --leave students --field name=Böll --expires 1.1.2001")
    assert (shown()["state"], shown()["roles"], shown()["collections"]) == (
        "expired",
        ["staff"],
        [],
    )
    run("user edit anna --expires never")
    assert "Böll" in run("user list boll")
    assert "is weak" in run("user password anna --password-stdin", "1234")
    steps = {"lock": "locked", "unlock": "open", "delete": "deleted", "restore": "open"}
    for command, state in steps.items():
        run(f"user {command} anna")
        assert shown()["state"] == state
    assert "argon2" not in run("user show anna") + json.dumps(shown())
    run("group revoke office --role staff")
    run("group delete students")
    only = {"name": "office", "collections": [], "roles": [], "members": 1}
    assert json.loads(run("group list --json")) == [only]
    run("user erase anna", "n", status=1)
    run("user erase anna --yes")
    assert json.loads(run("user list --json")) == []


def test_there_is_no_default_password_and_no_group_by_a_slip(run, tmp_path):
    assert "--password-stdin" in run("user add anna", status=2)
    with pytest.raises(Fault, match="A password has"):
        run("user add anna --password-stdin", "\n")
    with pytest.raises(Fault, match="no group “studnets”"):
        run("user add anna --group studnets --password-stdin", PASSWORD)
    assert not (tmp_path / "store.sqlite").exists()


def test_import_is_all_or_nothing(run):
    run("group add students")
    good = "login;E-Mail\nanna;a@example.org\nbert;\n"
    with pytest.raises(Fault) as raised:
        run("user import -", f"{good}carl;nonsense\nANNA;\ndora\n")
    assert [line[:7] for line in str(raised.value).split("\n")[1:]] == [f"Line {n}:" for n in "456"]
    assert "to be added: 2" in run("user import - --dry-run", good)
    assert run("user list") == ""
    assert "added: 2, updated: 0" in run("user import - --group students", good)
    assert "added: 0, updated: 2" in run("user import - --update", good)
    assert len(json.loads(run("user list --group students --json"))) == 2


def test_check_warns_and_explain_gives_reasons(run, tmp_path):
    assert "MEDLINE: access: No group holds the collection “licensed”" in run("check")
    assert not (tmp_path / "store.sqlite").exists()
    run("group add students --collection licensed")
    run("user add x --group students --no-password")
    assert "Warning" not in run("check")
    away = "explain faust --address 193.31.11.200"
    assert "Let in: The user holds the collection “licensed”." in run(f"{away} --user x")
    assert "Kept out: No “allow” matches the address. Access needs a user who" in run(away)
    run("user lock x")
    [target] = json.loads(run("explain faust --user x --address 194.174.1.1 --json"))["targets"]
    assert target["access"] == {"allowed": False, "reason": "Kept out: The account is locked."}
    configure(tmp_path, accounts={"registration_group": "guests"})
    assert "accounts.registration_group: There is no group “guests”" in run("check")


async def test_staff_renew_and_cancel_for_a_reader(run, tmp_path):
    async with Patrons().running() as sisis:
        configure(tmp_path, libraries={"sisis": {"module": "slnp", "address": sisis.address}})
        await asyncio.to_thread(run, "user add 000815 --library sisis")
        one = await asyncio.to_thread(run, "user renew 000815 901")
        assert "2030-03-01" in one
        assert "Gedichte" not in one
        both = await asyncio.to_thread(run, "user renew 000815", status=1)  # one is refused
        assert "2030-03-01" in both
        assert "Gedichte" in both
        assert await asyncio.to_thread(run, "user cancel 000815 4") == "Cancelled 4.\n"
        assert sisis.lists["RESERVATIONS"] == []


def test_a_local_user_has_nothing_to_renew(run):
    run("user add anna --no-password")
    with pytest.raises(Fault, match="has no library account"):
        run("user renew anna")
