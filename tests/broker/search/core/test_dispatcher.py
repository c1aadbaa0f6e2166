import asyncio
import threading
from contextlib import aclosing
from dataclasses import replace

import pytest

from broker.access import Principal, parse_address
from broker.search.core.dispatcher import Dispatcher
from broker.search.core.requests import Describe, Part, Scan, Sort
from broker.search.core.result_sets import Recipe, ResultSets
from broker.settings.limits import LimitSettings
from querylang.messages import Fault
from querylang.tree import SortKey, Term
from targets.contract import Format, Window
from tests.fixtures.brokers import LOOPBACK, present, result, results, search, titles, until
from tests.simulators.held_targets import held_target

CAMPUS = Principal(parse_address("131.31.0.1"))


@pytest.fixture
def broker():
    return Dispatcher(
        [
            held_target("top:bavaria@UNION"),
            held_target("top:bavaria@OPAC"),
            held_target("top:berlin@OPAC"),
            held_target("top:paid@MEDLINE", access={"ip": ["131.%@allow"]}),
            held_target("ALONE"),
        ]
    )


@pytest.mark.parametrize(
    ("databases", "expected"),
    [
        ([], "top:bavaria@UNION top:bavaria@OPAC top:berlin@OPAC ALONE"),
        (["top"], "top:bavaria@UNION top:bavaria@OPAC top:berlin@OPAC"),
        (["top:bavaria"], "top:bavaria@UNION top:bavaria@OPAC"),
        (["top:berlin@OPAC"], "top:berlin@OPAC"),
        (["top:berlin:OPAC"], "top:berlin@OPAC"),
        (["union", "ALONE"], "top:bavaria@UNION ALONE"),
        (["UNION", "top:bavaria", "top:bavaria@UNION"], "top:bavaria@UNION top:bavaria@OPAC"),
    ],
)
async def test_each_addressed_target_has_exactly_one_result(broker, databases, expected):
    answered = await results(broker, search("a", databases=tuple(databases)))
    assert sorted(found.path for found in answered) == sorted(expected.split())
    assert {found.status for found in answered} == {0}


@pytest.mark.parametrize(
    ("path", "status", "cause"),
    [
        ("NOPE", -235, "no target “NOPE”"),
        ("ALONE:below", -235, "no target"),
        ("OPAC", -235, "several targets: top:bavaria@OPAC, top:berlin@OPAC"),
        ("MEDLINE", -236, "may not use"),
        ("top:paid", -236, "may not use"),
    ],
)
async def test_a_named_path_that_cannot_be_used_has_a_failed_result(broker, path, status, cause):
    scan = Scan(start=Term("a"), count=1)
    for request in (Describe(), search("a"), scan):
        failed = await result(broker, replace(request, databases=(path, path)))
        assert (failed.path, failed.status, failed.target) == (path, status, None)
        assert cause in str(failed.error)


async def test_access_is_checked_again_for_a_present(broker):
    found = await result(broker, search("a", databases=("MEDLINE",)), CAMPUS)
    assert (await result(broker, present(found, 1, 1), LOOPBACK)).status == -236
    assert titles(await result(broker, present(found, 1, 1), CAMPUS)) == ["a 1"]


async def test_a_result_set_is_its_owners_and_its_targets_alone(broker):
    anna, bert = Principal(user="anna"), Principal(user="bert")
    found = await result(broker, search("a", databases=("ALONE",)), anna)
    refined = search(f"RESULT-{found.found.set_id} AND b", databases=("ALONE",))
    assert (await result(broker, refined, anna)).found.translated_query == "any=a AND any=b"
    assert (await result(broker, refined, bert)).status == -30
    assert (await result(broker, present(found, 1, 1), bert)).status == -30
    assert (await result(broker, replace(refined, databases=("UNION",)), anna)).status == -30


async def test_results_cannot_be_doubled_into_a_huge_query(broker):
    found = await result(broker, search(" OR ".join("a" * 3000), databases=("ALONE",)))
    earlier = f"RESULT-{found.found.set_id}"
    doubled = search(f"{earlier} OR {earlier}", databases=("ALONE",))
    assert "more than 5000 terms" in str((await result(broker, doubled)).error)


async def test_a_window_is_cut_at_the_end_and_refused_beyond_it(broker):
    found = await result(broker, search("a", databases=("ALONE",)))
    assert titles(await result(broker, present(found, 24, 10))) == ["a 24", "a 25"]
    assert (await result(broker, present(found, 26, 1))).status == -13


async def test_a_format_that_the_target_lacks_lists_those_it_has(broker):
    request = replace(search("a", databases=("ALONE",)), window=Window(1, 1, Format.MAB))
    assert str((await result(broker, request)).error) == (
        "The target does not have the format MAB. It has DUBLINCORE, DESCRIPTION."
    )


async def test_results_come_in_order_of_arrival_and_leaving_cancels_the_rest():
    slow, fast = held_target("SLOW"), held_target("FAST")
    slow.wrapper.hold("a")
    async with aclosing(Dispatcher([slow, fast]).ask(search("a"), LOOPBACK)) as arriving:
        assert (await anext(arriving)).path == "FAST"
    await until(lambda: slow.wrapper.connections[0].closed)


async def test_result_sets_expire():
    sets = ResultSets(LimitSettings(result_sets=2))
    for set_id in (1, 2, 3):
        await sets.keep("T", Recipe(set_id, None, Term("a")))
    with pytest.raises(Fault, match="expired"):
        await sets.find("T", 1, None)
    for set_id in (2, 3):
        (await sets.find("T", set_id, None)).last_used -= 1801
    with pytest.raises(Fault, match="expired"):
        await sets.find("T", 3, None)


async def test_a_long_query_is_translated_while_others_are_served():
    target, release = held_target("T"), threading.Event()
    translate = target.wrapper.translate

    def slowly(query, order):
        assert isinstance(query, Term) or release.wait(30)
        return translate(query, order)

    target.wrapper.translate, broker = slowly, Dispatcher([target])
    long = asyncio.create_task(result(broker, search(" OR ".join("a" * 400))))
    await until(lambda: broker.monitor.active)
    assert (await result(broker, search("b"))).status == 0
    release.set()
    assert (await long).status == 0


async def test_two_sets_of_one_target_are_sorted_into_two():
    broker = Dispatcher([held_target("top@A"), held_target("B")])
    first, second = [await broker.gather(search(term), LOOPBACK) for term in "ab"]
    ids = first[0].found.set_id, second[0].found.set_id
    parts = (
        Part("A", ids[0], Window()),
        Part("top@A", ids[1], Window()),
        Part("B", ids[1], Window()),
    )
    done = await broker.gather(Sort(parts=parts, order=(SortKey(4),)), LOOPBACK)
    found = [titles(await result(broker, present(each, 1, 1))) for each in done]
    assert sorted(found) == [["a 1"], ["b 1"], ["b 1"]]
    assert len({each.found.set_id for each in done}) == 2
