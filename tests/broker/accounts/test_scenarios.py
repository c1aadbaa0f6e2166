"""One access policy, through every front end, against Zebra and with the cache on."""

import asyncio
import contextlib

import aiohttp
import pytest
from lxml import etree

from broker.accounts import NewUser
from formats.protocols.z3950.query import operand_value
from querylang.rpn import Attribute, Operand
from tests.fixtures.accounts import PASSWORD, READERS, basic, opened
from tests.fixtures.brokers import serving, z3950
from tests.fixtures.z3950_clients import INIT, RawClient, records_of

CAMPUS, BARRED = "127.174.0.1", "127.31.11.200"
RULES = {
    "BVB": {"collections": ["general"]},
    "OPAC": {"collections": ["local"]},
    "MEDLINE": {"collections": ["local"], "ip": ["127.174.%@allow", "127.31.%@deny"]},
    "INTRANET": {"collections": ["internal"]},
}
GRANTS = {
    "guests": ["general"],
    "students": ["general", "local"],
    "scholars": ["general", "local"],
    "librarians": ["general", "local", "internal"],
}
ALLOWED = [
    (None, BARRED, ""),
    (None, CAMPUS, "MEDLINE"),
    ("gast", BARRED, "BVB"),
    ("gast", CAMPUS, "BVB MEDLINE"),
    ("jürgen", BARRED, "BVB OPAC MEDLINE"),
    ("emmy", CAMPUS, "BVB OPAC MEDLINE"),
    ("melvil", BARRED, "BVB OPAC MEDLINE INTRANET"),
]


class Caller:
    """Each operation gives whether the target's data came. `hold` keeps sets for the presents."""

    def __init__(self, http, association):
        self.http, self.association = http, association
        self.result_ids, self.sessions, self.record_ids = {}, {}, {}

    async def hold(self, target):
        found = await self.gateway("Search", Query="ti=jazz", Database=target)
        self.result_ids[target] = f"{target}-{found.findtext('.//queryid')}:1"
        assert await self.z3950_search(target, name=target)
        self.sessions[target] = await self.pazpar2_session(target)

    async def xml(self, path, **parameters):
        async with self.http.get(path, params=parameters) as response:
            assert response.status in (200, 417), await response.text()
            return etree.fromstring(await response.read())

    async def json(self, path, **parameters):
        async with self.http.get(f"/api/{path}", params=parameters) as response:
            assert response.status in (200, 404), await response.text()
            return await response.json()

    def gateway(self, request, **parameters):
        return self.xml("/XMLGateway", Request=f"{request}Request", **parameters)

    def pazpar2(self, command, session, **parameters):
        return self.xml("/search.pz2", command=command, session=session, **parameters)

    async def pazpar2_session(self, target):
        session = (await self.pazpar2("init", "")).findtext("session")
        await self.pazpar2("search", session, query="ti=jazz", filter=f"pz:id={target}", maxrecs=1)
        await self.pazpar2("show", session, block=1)
        return session

    async def gateway_search(self, target):
        found = await self.gateway("Search", Query="ti=jazz", Database=target)
        return int(found.findtext(".//hits") or 0) > 0

    async def gateway_present(self, target):
        asked = {"Resultid": self.result_ids[target], "Quantity": 1, "Format": "DUBLINCORE"}
        return (await self.gateway("Present", **asked)).find(".//dc") is not None

    async def gateway_scan(self, target):
        found = await self.gateway("Scan", Term="jazz", Attribute=4, Quantity=1, Database=target)
        return found.find(".//scanterm") is not None

    async def z3950_search(self, target, name="other"):
        found = await self.association.search(
            "jazz", databases=[target.encode()], resultSet=name.encode()
        )
        return found["hits"] > 0

    async def z3950_present(self, target):
        found = await self.association.present(resultSet=target.encode())
        return found["records"][0] != "diagnostic" and isinstance(records_of(found)[0], bytes)

    async def z3950_scan(self, target):
        start = operand_value(Operand((Attribute(1, 4),), "jazz"), "utf-8")
        request = {"databases": [target.encode()], "start": start, "count": 1}
        return b"jazz" in repr(await self.association.ask("scan", request)).lower().encode()

    async def sru_search(self, target):
        found = await self.xml(f"/sru/{target}", query="dc.title=jazz", maximumRecords=0)
        return int(found.findtext("{*}numberOfRecords")) > 0

    async def sru_records(self, target):
        asked = {"query": "dc.title=jazz", "startRecord": 2, "maximumRecords": 1}
        return (await self.xml(f"/sru/{target}", **asked)).find(".//{*}leader") is not None

    async def sru_scan(self, target):
        asked = {"operation": "scan", "scanClause": "dc.title=jazz", "maximumTerms": 1}
        return (await self.xml(f"/sru/{target}", **asked)).find(".//{*}term") is not None

    async def json_search(self, target):
        found = await self.json("search", query="ti=jazz", database=target, per_target=1)
        for result in found["results"]:
            self.record_ids[target] = result["id"]
        return bool(found["results"])

    async def json_scan(self, target):
        return bool((await self.json("scan", term="jazz", database=target, num=1))["terms"])

    async def json_record(self, target):
        return "dc" in await self.json(f"records/{self.record_ids[target]}")

    async def pazpar2_search(self, target):
        session = await self.pazpar2_session(target)
        return (await self.pazpar2("show", session)).find("hit") is not None

    async def pazpar2_present(self, target):
        return (await self.pazpar2("show", self.sessions[target])).find("hit") is not None

    async def pazpar2_record(self, target):
        session = (await self.pazpar2("init", "")).findtext("session")
        return (await self.pazpar2("record", session, id=self.record_ids[target])).tag == "record"


FRESH = [
    *(Caller.gateway_search, Caller.gateway_scan, Caller.z3950_search, Caller.z3950_scan),
    *(Caller.sru_search, Caller.sru_records, Caller.sru_scan),
    *(Caller.json_search, Caller.json_scan, Caller.json_record),
    *(Caller.pazpar2_search, Caller.pazpar2_record),
]
HELD = [Caller.gateway_present, Caller.z3950_present, Caller.pazpar2_present]


@contextlib.asynccontextmanager
async def calling(listening, login, address):
    connector = aiohttp.TCPConnector(local_addr=(address, 0))
    headers = basic(login) if login else {}
    association = RawClient(
        *await asyncio.open_connection(*listening.z3950, local_addr=(address, 0))
    )
    async with aiohttp.ClientSession(
        f"http://{listening.http}", connector=connector, headers=headers
    ) as http:
        with contextlib.closing(association.writer):
            given = "idPass", {"user": (login or "").encode(), "password": PASSWORD.encode()}
            agreed = await association.ask("init", INIT | ({"credentials": given} if login else {}))
            assert agreed["accepted"]
            yield Caller(http, association)


@pytest.mark.parametrize(
    ("users", "store"), [("internal", "postgresql"), ("ldap", "sqlite")], indirect=["store"]
)
async def test_who_may_use_which_target(users, store, zebra, tmp_path, request):
    targets = [z3950(name, f"{zebra}/jazz", access=rules) for name, rules in RULES.items()]
    sections = {"store": store, "cache": {"enabled": True}}
    if users == "ldap":
        mapping = {"groups": {group: group for group in GRANTS}}
        sections["libraries"] = {"campus": request.getfixturevalue("slapd").table | mapping}
    async with serving(tmp_path, *targets, **sections) as listening, opened(tmp_path) as accounts:
        for group, collections in (GRANTS | {"for now": GRANTS["librarians"]}).items():
            await accounts.groups.add(group, collections)
        if users == "internal":
            await accounts.users.add_all([NewUser(u, PASSWORD, [g]) for u, g in READERS.items()])
        async with calling(listening, "melvil", CAMPUS) as librarian:
            assert all([await librarian.json_search(target) for target in RULES])
        found, expected = {}, {}
        for login, address, allowed in ALLOWED:
            async with calling(listening, login, address) as caller:
                caller.record_ids |= librarian.record_ids
                if login:  # who holds sets of all targets, from a grant that is then taken away
                    await accounts.users.edit(login, {}, join=["for now"])
                    for target in RULES:
                        await caller.hold(target)
                    await accounts.users.edit(login, {}, leave=["for now"])
                for operation in FRESH + HELD * bool(login):
                    case = login, address, operation.__name__
                    found[case] = " ".join([t for t in RULES if await operation(caller, t)])
                    expected[case] = allowed
    assert found == expected
