from contextlib import aclosing

import pytest

from broker.access import Principal, parse_address
from broker.search.core.dispatcher import Dispatcher
from broker.search.merging import (
    Cluster,
    Location,
    RecordUnavailable,
    UnknownRecord,
    cluster_id,
    look_up,
)
from broker.settings.limits import LimitSettings
from formats.records import Reader, Record
from querylang.messages import Message
from targets.faults import Refused
from tests.fixtures.brokers import LOOPBACK, dispatching, z3950
from tests.fixtures.samples import marc, records_in
from tests.peers.yaz import free_port, running_zebra
from tests.simulators.held_targets import HeldConnection, held_target

LOCAL_ONLY = {"ip": ["127.%@allow"]}


def id_of(record, *paths):
    return cluster_id(Cluster(Location(path, "", 1, record) for path in paths))


async def test_real_records_are_found_without_a_search_by_number(zebra, corpus, tmp_path):
    names = ("evergreen-jazz_1k.mrc", "evergreen-lul_fre_500.mrc", "solrmarc-uva_001_2000.mrc")
    records = [r for name in names for r in records_in(corpus / "marc21-marc8" / name)[::70]]
    # Zebra has indexed these titles' accents as other letters.
    uva = records_in(corpus / "marc21-marc8" / names[2])
    records += [record for record in uva[:1300] if record.metadata.record_id in ("u232", "u1280")]
    async with dispatching(tmp_path, z3950("books", f"{zebra}/books")) as dispatcher:
        for record in records:
            found = await look_up(dispatcher, id_of(record, "books"), LOOPBACK)
            assert found.cluster.metadata.record_id == record.metadata.record_id


async def test_each_caller_gets_the_locations_that_they_may_use(zebra, corpus, tmp_path):
    record = records_in(corpus / "marc21-marc8" / "evergreen-jazz_1k.mrc")[0]
    targets = [
        z3950("closed", f"{zebra}/jazz", access=LOCAL_ONLY),
        z3950("down", f"127.0.0.1:{free_port()}/db", access=LOCAL_ONLY),
        z3950("open", f"{zebra}/jazz"),
    ]
    async with dispatching(tmp_path, *targets) as dispatcher:

        async def paths(text, principal):
            found = await look_up(dispatcher, text, principal)
            return [p.path for p in found.cluster.locations], [r.path for r in found.failures]

        everywhere = id_of(record, "closed", "down", "open", "removed")
        assert await paths(everywhere, LOOPBACK) == (["closed", "open"], ["down"])
        assert await paths(everywhere, Principal()) == (["open"], [])
        with pytest.raises(UnknownRecord):
            await paths(id_of(record, "closed"), Principal())
        with pytest.raises(RecordUnavailable, match="down: The target cannot be reached"):
            await paths(id_of(record, "down"), LOOPBACK)


async def test_the_right_one_of_many_namesakes_also_after_an_edit(tmp_path):
    def poems(number, pages, title="Poems"):
        return marc(f"001 {number}", f"245 10$a{title}", f"300   $a{pages} p.")

    (tmp_path / "poems.mrc").write_bytes(b"".join(poems(n, 100 + n) for n in range(80)))
    with running_zebra(tmp_path, {"db": ["poems.mrc"]}) as address:
        async with dispatching(tmp_path / "config", z3950("a", f"{address}/db")) as dispatcher:

            async def extent(native):
                found = await look_up(dispatcher, id_of(Reader().read(native), "a"), LOOPBACK)
                return found.cluster.dc["format"]

            assert await extent(poems(77, 177)) == ["177 p."]
            assert await extent(poems(5, 999)) == ["105 p."]
            for gone in (poems(80, 180), poems(5, 105, "Poems of another")):
                with pytest.raises(UnknownRecord):
                    await extent(gone)


@pytest.fixture
def held_id(monkeypatch):
    """That of the 23rd of the records that any search at the target `held` finds."""
    search = HeldConnection.search
    monkeypatch.setattr(HeldConnection, "search", lambda self, _, window: search(self, "a", window))
    return id_of(Record.from_values({"title": ["a 23"]}), "held")


@pytest.mark.parametrize("failure", [Refused(Message("Wrong password."), 1014), KeyError("bug")])
async def test_a_target_that_answers_no_query_has_not_lost_the_record(held_id, failure):
    target = held_target("held")
    target.wrapper.failures["a"] = failure
    async with aclosing(Dispatcher([target])) as dispatcher:
        with pytest.raises(RecordUnavailable, match=r"Wrong password|itself failed"):
            await look_up(dispatcher, held_id, LOOPBACK)


async def test_a_caller_who_asks_too_often_is_told_so(held_id, monkeypatch):
    monkeypatch.setattr("broker.search.core.limits.time.time", lambda: 0)
    limits = LimitSettings(requests_per_minute=1)
    async with aclosing(Dispatcher([held_target("held")], limits=limits)) as dispatcher:
        with pytest.raises(RecordUnavailable, match="more than 1 requests"):
            await look_up(dispatcher, held_id, Principal(parse_address("131.0.0.1")))


async def test_it_pages_within_a_lowered_limit(held_id):
    limits = LimitSettings(records_per_request=5)
    async with aclosing(Dispatcher([held_target("held")], limits=limits)) as dispatcher:
        found = await look_up(dispatcher, held_id, LOOPBACK)
    assert [location.position for location in found.cluster.locations] == [23]
