import argon2
import bcrypt
import pytest
from sqlalchemy import make_url

from targets.faults import Refused
from targets.libraries import Patron
from targets.libraries.sql import SqlLibrary
from tests.fixtures.accounts import PASSWORD
from tests.peers.databases import ENGINES

LONG_PASSWORD = "ä" * 50


@pytest.fixture(scope="module", params=ENGINES)
def library(request, new_database):
    database = new_database(request.param)
    database.execute(
        "CREATE TABLE borrowers "
        "(card INTEGER, userid TEXT, password TEXT, surname TEXT, category TEXT, barred INTEGER)"
    )
    crypted = bcrypt.hashpw(PASSWORD.encode(), bcrypt.gensalt(4, b"2a")).decode()
    by_php = bcrypt.hashpw(LONG_PASSWORD.encode()[:72], bcrypt.gensalt(4)).decode()
    rows = [
        (1, "anna", crypted, "Böll", "ST", 0),
        (1, "anna", crypted, "Böll", "PT", None),
        (2, "bert", argon2.PasswordHasher(1, 8, 1).hash(PASSWORD), None, "ST", 1),
        (3, "shut", "!", None, "ST", 0),
        (4, "twin", crypted, None, "ST", 0),
        (5, "twin", crypted, None, "ST", 0),
        (6, "Jürgen", crypted, None, "ST", 0),
        (7, "Carl", crypted, None, "ST", 0),
        (8, "carl", "!", None, "ST", 0),
        (9, "long", by_php.replace("$2b$", "$2y$"), None, "ST", 0),
    ]
    database.insert("borrowers", rows)
    url = make_url(database.url)
    usual = {
        "module": "sql",
        "address": url._replace(password=None).render_as_string(),
        "password": url.password,
        "table": "borrowers",
        "login_column": ["card", "userid"],
        "group_column": "category",
        "blocked_column": "barred",
        "fields": {"name": "surname"},
    }
    return lambda **keys: SqlLibrary(SqlLibrary.Settings(**usual | keys))


async def test_readers_by_card_or_name(library):
    for login in ("1", "anna"):
        patron = await library().authenticate(login, PASSWORD)
        assert patron == Patron("1", {"surname": "Böll"}, ["ST", "PT"])
    assert (await library().authenticate("bert", PASSWORD)).blocked


async def test_bcrypt_sees_the_first_72_bytes_as_the_system_that_hashed_them_did(library):
    assert (await library().authenticate("long", LONG_PASSWORD)).login == "9"


async def test_others_are_not_let_in(library):
    wrong = [("anna", "x" * 100), ("bert", "x"), ("shut", "!"), ("twin", PASSWORD)]
    for login, password in [*wrong, ("' OR 1=1 --", PASSWORD), ("ann%", PASSWORD)]:
        assert await library().authenticate(login, password) is None


async def test_logins_ignore_case_and_two_readers_never_become_one_user(library):
    by_name = library(login_column=["userid", "card"])
    for login in ("jürgen", "JÜRGEN", "6"):
        assert (await by_name.authenticate(login, PASSWORD)).login == "Jürgen"
    for login in ("Carl", "7"):
        with pytest.raises(Refused, match="letter case"):
            await by_name.authenticate(login, PASSWORD)
    assert (await library().authenticate("Carl", PASSWORD)).login == "7"


async def test_a_query_and_plain_pins(library):
    query = "SELECT * FROM borrowers WHERE userid LIKE 'sh%' AND category <> 'a :b'; "
    plain = library(table=None, query=query, passwords="plain")
    assert (await plain.authenticate("shut", "!")).login == "3"
    assert await plain.authenticate("shut", "?") is None


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"address": "mysql://u:hush@127.0.0.1/db"}, "put the password under the key"),
        ({"query": "SELECT 1"}, "either 'table' or 'query'"),
        ({"table": None}, "either 'table' or 'query'"),
    ],
)
def test_a_mistake_in_the_settings_is_named(keys, cause):
    usual = {"module": "sql", "address": "mysql://u@127.0.0.1/db", "table": "borrowers"}
    with pytest.raises(ValueError, match=cause):
        SqlLibrary.Settings(**usual | keys)
