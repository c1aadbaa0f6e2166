import pytest
import sqlalchemy as sa

from broker.access import Role
from broker.accounts import InvalidValue, LoginRefused, NewUser
from broker.accounts.users import InvalidUsers
from broker.store import NoSuchEntry
from broker.store.tables import metadata
from tests.fixtures.accounts import HOME, PASSWORD, opened


async def logins(accounts, text="", **options):
    return [user.login for user in await accounts.users.find(text, **options)]


async def test_groups_give_collections_and_roles(accounts):
    await accounts.groups.add("Gäste", ["general"])
    await accounts.groups.add("GÄSTE", ["general", "local"])
    await accounts.groups.add("admins", roles=[Role.ADMIN])
    anna = await accounts.users.add(NewUser("anna", groups=["gäste", "admins"]))
    assert (anna.collections, anna.roles) == ({"general", "local"}, {"admin", "staff"})
    with pytest.raises(NoSuchEntry, match="lokal"):
        await accounts.groups.revoke("Gäste", ["general", "lokal"])
    await accounts.groups.revoke("Gäste", ["local"])
    await accounts.groups.delete("admins")
    anna = await accounts.users.get("Anna")
    assert (anna.collections, anna.roles) == ({"general"}, set())
    assert await accounts.groups.sizes() == {"Gäste": 1}


async def test_finding(accounts):
    await accounts.groups.add("g")
    names = {"0405050": "Rudi Müller", "ann": "Ann O'Neil", "zoe": "Zoë Mull"}
    await accounts.users.add_all([NewUser(k, profile={"name": v}) for k, v in names.items()])
    await accounts.users.edit("zoe", {}, join=["g"])
    assert await logins(accounts, "MÜLL") == ["0405050", "zoe"]
    assert await logins(accounts, "rudi mull") == await logins(accounts, "04_5") == ["0405050"]
    assert await logins(accounts, "neil") == await logins(accounts, "\\\0") == []
    assert await logins(accounts, "%neil") == await logins(accounts, start=1, count=1) == ["ann"]
    assert await logins(accounts, group="g") == ["zoe"]
    await accounts.users.delete("zoe")
    assert await logins(accounts, "zoe") == []
    assert await logins(accounts, deleted=True) == ["zoe"]


async def test_many_are_added_all_or_none_and_updated_in_what_is_given(accounts):
    await accounts.groups.add("old")
    await accounts.groups.add("new")
    anna = NewUser("anna", PASSWORD, ["old"], {"name": "Anna"})
    bad = [NewUser("ANNA"), NewUser("a:b"), NewUser("c", groups=["x"]), NewUser("d", "")]
    with pytest.raises(InvalidUsers) as raised:
        await accounts.users.add_all([anna, *bad])
    details = {index: fault.detail for index, fault in raised.value.faults.items()}
    assert details == {1: "login", 2: "login", 3: "groups", 4: "password"}
    assert await logins(accounts) == []
    await accounts.users.add(anna)
    again = [NewUser("Anna", None, ["new"], {"email": "a@example.org"}), NewUser("bert")]
    assert await accounts.users.add_all(again, update=True) == 1
    user = await accounts.logins.by_password("anna", PASSWORD, HOME)
    assert user.profile == {"name": "Anna", "email": "a@example.org"}
    assert [group.name for group in user.groups] == ["new"]


async def test_profile_fields_are_configuration(tmp_path):
    fields = {"surname": {"required": True}, "born": {"type": "date"}, "note": {"editable": False}}
    async with opened(tmp_path, accounts={"fields": fields}) as accounts:
        with pytest.raises(InvalidValue, match="surname is required"):
            await accounts.users.add(NewUser("anna"))
        await accounts.users.add(NewUser("anna", profile={"surname": "A", "note": "pays late"}))
        for name, value in {"surname": " ", "born": "31.2.1970", "note": "", "email": "x"}.items():
            with pytest.raises(InvalidValue) as raised:
                await accounts.users.edit("anna", {name: value}, by_user=True)
            assert raised.value.detail == name
        await accounts.users.edit("anna", {"born": "1.4.1970"}, by_user=True)
        assert (await accounts.users.get("anna")).profile["born"] == "1970-04-01"
        assert await logins(accounts, "pays") == []


async def test_selections_are_each_users_own(accounts):
    anna, bert = [await accounts.users.add(NewUser(login)) for login in ("anna", "bert")]
    await accounts.selections.save(anna, "Law", ["top@A"])
    await accounts.selections.save(anna, "Law", ["top@B", "top@C"])
    await accounts.selections.delete(bert, "Law")
    assert await accounts.selections.of(anna) == {"Law": ["top@B", "top@C"]}
    assert await accounts.selections.of(bert) == {}
    await accounts.selections.delete(anna, "Law")
    assert await accounts.selections.of(anna) == {}


async def test_erasure_leaves_nothing(accounts):
    await accounts.groups.add("g")
    user = await accounts.users.add(NewUser("zebedee", PASSWORD, ["g"], {"name": "Quixote"}))
    await accounts.tokens.issue(user, "portal")
    await accounts.sessions.open(user)
    await accounts.selections.save(user, "mine", ["A"])
    await accounts.logins.by_password("zebedee", PASSWORD, HOME)
    with pytest.raises(LoginRefused):
        await accounts.logins.by_password("zebedee", "wrong", HOME)
    await accounts.users.erase("zebedee")
    async with accounts.store.reading() as connection:
        rows = {n: await connection.scalar(sa.select(t)) for n, t in metadata.tables.items()}
    assert [name for name in rows if rows[name] is not None] == ["groups"]
    if file := accounts.store.file:
        assert not [each for each in (b"zebedee", b"Quixote") if each in file.read_bytes()]
    assert (await accounts.users.add(NewUser("zebedee"))).id != user.id
    with pytest.raises(LoginRefused):
        await accounts.logins.by_password("zebedee", PASSWORD, HOME)


async def test_an_update_that_joins_a_group_keeps_the_others(accounts):
    for group in ("old", "new", "all"):
        await accounts.groups.add(group)
    await accounts.users.add_all([NewUser(login, groups=["old"]) for login in ("ida", "jo")])
    news = [NewUser("ida"), NewUser("jo", groups=["new"]), NewUser("kim")]
    assert await accounts.users.add_all(news, update=True, join=["all"]) == 1
    users = [await accounts.users.get(new.login) for new in news]
    found = [[group.name for group in user.groups] for user in users]
    assert found == [["all", "old"], ["all", "new"], ["all"]]


async def test_only_the_staff_is_told_that_a_login_is_a_deleted_users(accounts):
    await accounts.users.add(NewUser("ida"))
    await accounts.users.delete("ida")
    with pytest.raises(InvalidUsers, match="deleted user"):
        await accounts.users.add_all([NewUser("ida", PASSWORD)])
    with pytest.raises(InvalidValue, match=r"is taken\.$"):
        await accounts.users.add(NewUser("ida", PASSWORD, by_user=True))


async def test_who_tried_too_early_is_let_in_once_added_or_restored(store, tmp_path):
    limits = {"throttle": {"per_login_and_address": 1}}
    async with opened(tmp_path, store=store, accounts=limits) as accounts:
        await accounts.users.add(NewUser("ida", PASSWORD))
        await accounts.users.delete("ida")
        for login in ("ida", "jo"):
            with pytest.raises(LoginRefused):
                await accounts.logins.by_password(login, PASSWORD, HOME)
        await accounts.users.restore("ida")
        await accounts.users.add(NewUser("jo", PASSWORD))
        for login in ("ida", "jo"):
            assert (await accounts.logins.by_password(login, PASSWORD, HOME)).login == login


async def test_selections_are_limited_but_can_still_be_replaced(accounts, monkeypatch):
    monkeypatch.setattr("broker.accounts.selections._MAX_SELECTIONS", 1)
    anna = await accounts.users.add(NewUser("anna"))
    for paths in ([], [f"T{number}" for number in range(1001)]):
        with pytest.raises(InvalidValue, match="1 to 1000 targets"):
            await accounts.selections.save(anna, "Law", paths)
    await accounts.selections.save(anna, "Law", ["A"])
    with pytest.raises(InvalidValue, match="At most 1 selections"):
        await accounts.selections.save(anna, "Art", ["A"])
    await accounts.selections.save(anna, "Law", ["B"])
    assert await accounts.selections.of(anna) == {"Law": ["B"]}


async def test_a_user_cannot_belong_to_an_unknown_library_system(accounts):
    with pytest.raises(InvalidValue, match="No library system is named “sisis”"):
        await accounts.users.add(NewUser("anna", library="sisis"))
