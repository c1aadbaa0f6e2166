"""Ids that were made when their records were read less well."""

import pytest

from broker.search.core.dispatcher import Dispatcher
from broker.search.merging import Cluster, Location, UnknownRecord, cluster_id, look_up
from formats.records import Record
from tests.fixtures.brokers import LOOPBACK
from tests.fixtures.web_pages import shelf

BOOK = {"title": ["Moss gardens"], "creator": ["Alder, Ann"], "date": ["1998"]}


async def opened(then, *now):
    """The position of the record that the former id opens."""
    text = cluster_id(Cluster([Location("T", "", 1, Record.from_values(then))]))
    found = await look_up(Dispatcher([shelf("T", *now)]), text, LOOPBACK)
    return found.cluster.lead.position


@pytest.mark.parametrize("number", [{}, {"record_id": ["7"]}])
@pytest.mark.parametrize(
    ("then", "now"),
    [
        ({"creator": [], "contributor": ["Alder, Ann"]}, {}),
        ({"date": ["2021"]}, {"deposited": ["2021-03-04"]}),
        ({}, {"volume": ["5"], "pages": ["10-20"], "publisher": ["Elm Press"]}),
        ({}, {"title": ["Moss gardens : a handbook"]}),
    ],
)
async def test_it_opens_the_same_record(then, now, number):
    other = BOOK | {"title": ["Fern gardens"], "record_id": ["8"]}
    assert await opened(BOOK | number | then, other, BOOK | number | now) == 2


@pytest.mark.parametrize(
    ("then", "now"),
    [
        ({}, [{"date": ["2005"]}]),
        ({"publisher": ["Elm Press"]}, [{"publisher": ["Oak Press"]}]),
        ({"edition": ["2nd ed."]}, [{}]),
        ({"record_id": ["7"]}, [{"record_id": ["8"]}]),
        ({"record_id": ["7"]}, [{"record_id": ["7"], "title": ["Bees"]}]),
        ({}, [{"title": ["Moss gardens of Kyoto"]}, {"title": ["Moss gardens of Wales"]}]),
    ],
)
async def test_it_opens_no_other(then, now):
    with pytest.raises(UnknownRecord):
        await opened(BOOK | then, *(BOOK | each for each in now))
