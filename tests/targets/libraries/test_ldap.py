"""Against OpenLDAP, which is set to accept a bind with an empty password."""

import asyncio

import pytest

from querylang.messages import Fault
from targets.libraries import Patron
from targets.libraries.ldap import LdapLibrary
from tests.fixtures.accounts import PASSWORD, SUFFIX


def library(slapd, **keys):
    table = {key: value for key, value in (slapd.table | keys).items() if value is not None}
    return LdapLibrary(LdapLibrary.Settings(**table))


async def test_a_reader_by_each_transport(slapd):
    attributes = {"givenName": "Jürgen", "sn": "Müller", "mail": "students@example.org"}
    for keys in ({}, {"start_tls": False, "tls": None}, {"address": slapd.ldaps}):
        patron = await library(slapd, **keys).authenticate("JÜRGEN", PASSWORD)
        assert patron == Patron("jürgen", attributes, ["students"])


@pytest.mark.parametrize(
    ("login", "password"),
    [
        ("emmy", "wrong"),
        ("emmy", ""),
        ("nobody", PASSWORD),
        ("emm*", PASSWORD),
        ("emmy)(", PASSWORD),
    ],
)
async def test_others_are_not_let_in(slapd, login, password):
    assert await library(slapd).authenticate(login, password) is None


async def test_a_filter_narrows_and_an_ambiguous_login_is_nobodys(slapd):
    scholars = library(slapd, filter="(employeeType=scholars)")
    assert await scholars.authenticate("emmy", PASSWORD)
    assert await scholars.authenticate("gast", PASSWORD) is None
    assert await library(slapd, login_attribute="sn").authenticate("Müller", PASSWORD) is None


async def test_an_attribute_that_has_only_a_tagged_value(slapd):
    patron = await library(slapd, fields={"name": "title"}).authenticate("emmy", PASSWORD)
    assert patron.attributes == {"title": "Leserin"}


async def test_groups_that_list_their_members(slapd):
    written = "CN=scholars, dc=example, dc=org"
    by_search = library(slapd, group_attribute="memberOf", group_base=SUFFIX, groups={written: "g"})
    assert (await by_search.authenticate("emmy", PASSWORD)).groups == [written]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"tls": None}, "No secure connection .*: self.signed certificate"),
        ({"login_attribute": "userid"}, "does not show the attribute userid"),  # an alias of uid
        ({"max_reply_size": 50}, "larger than 50 bytes"),
        ({"password": "wrong"}, "reports: invalid credentials"),
        ({"base": "dc=nowhere"}, "reports: no such object"),
    ],
)
async def test_our_own_mistakes_are_not_a_wrong_password(slapd, keys, cause):
    with pytest.raises(Fault, match=cause):
        await library(slapd, **keys).authenticate("emmy", PASSWORD)


def test_keys_for_tls_need_tls(slapd):
    with pytest.raises(ValueError, match="has no effect"):
        library(slapd, start_tls=False)


NOTICE_OF_DISCONNECTION = (
    bytes.fromhex("3024 020100 781f 0a0134 0400 0400 8a16") + b"1.3.6.1.4.1.1466.20036"
)


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"", "closed the connection"),
        (b"HTTP/1.1 400 Bad Request\r\n" * 9, "not LDAP"),
        (b"\x30\x03\x02\x01\x01", "not LDAP|closed the connection"),
        (NOTICE_OF_DISCONNECTION, "reports: unavailable"),
    ],
)
async def test_a_server_that_gives_no_answer(slapd, reply, cause):
    async def answer(reader, writer):
        await reader.read(1000)
        writer.write(reply)
        writer.close()

    async with await asyncio.start_server(answer, "127.0.0.1") as server:
        address = f"ldap://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        with pytest.raises(Fault, match=cause):
            await library(slapd, address=address).authenticate("emmy", PASSWORD)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"address": "127.0.0.1:389"}, "expected ldaps://HOST"),
        ({"address": "ldap://127.0.0.1/dc=example"}, "expected ldaps://HOST"),
        ({"address": "ldap://admin@127.0.0.1"}, "credentials do not belong"),
        ({"address": "ldap://127.0.0.1 :389"}, "with no blanks"),
        ({"user": "cn=admin"}, "'user' and 'password' go together"),
    ],
)
def test_a_mistake_in_the_settings_is_named(keys, cause):
    usual = {"module": "ldap", "address": "ldap://127.0.0.1", "base": SUFFIX}
    with pytest.raises(ValueError, match=cause):
        LdapLibrary.Settings(**usual | keys)
