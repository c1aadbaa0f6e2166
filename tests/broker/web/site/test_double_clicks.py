import asyncio
import weakref
from types import SimpleNamespace

import pytest
from aiohttp import web
from aiohttp.test_utils import make_mocked_request

from broker.access import Principal
from broker.web.parameters import Parameters
from broker.web.site.double_clicks import Submissions
from querylang.messages import Fault, Message


def visit(browser="ada", **fields):
    http, parameters = make_mocked_request("POST", "/desk"), Parameters(list(fields.items()))
    return SimpleNamespace(
        http=http, parameters=parameters, csrf_token=browser, principal=Principal(user=browser[:3])
    )


class Counter:
    def __init__(self):
        self.runs, self.begun, self.may_end = 0, asyncio.Event(), asyncio.Event()

    async def __call__(self, visit):
        self.runs += 1
        self.begun.set()
        await self.may_end.wait()
        if visit.parameters.all("wrong"):
            raise Fault(Message("sorting"))
        reply = web.Response(status=303, headers={"Location": f"/{self.runs}"})
        reply.set_cookie("notice", "done", httponly=True)
        return reply


async def test_the_second_click_gets_the_reply_for_which_the_first_did_not_wait():
    submissions, action = Submissions(), Counter()
    first = asyncio.create_task(submissions.act_once(action, visit(nonce="1")))
    await action.begun.wait()
    first.cancel()
    action.may_end.set()
    reply = await submissions.act_once(action, visit(nonce="1"))
    assert (action.runs, reply.status, reply.headers["Location"]) == (1, 303, "/1")
    assert reply.cookies["notice"]["httponly"]


async def test_only_a_browsers_very_last_form_counts_and_only_if_it_worked():
    submissions, action = Submissions(), Counter()
    action.may_end.set()
    for one in (visit(nonce="1"), visit(nonce="2"), visit(nonce="1"), visit("bob", nonce="1")):
        await submissions.act_once(action, one)
    for _ in "12":
        with pytest.raises(Fault):
            await submissions.act_once(action, visit(wrong="yes"))
    assert action.runs == 6


async def test_an_action_ends_with_the_broker():
    submissions, action = Submissions(), Counter()
    waiting = asyncio.create_task(submissions.act_once(action, visit()))
    await action.begun.wait()
    await submissions.close()
    with pytest.raises(asyncio.CancelledError):
        await waiting


async def test_large_replies_push_out_their_own_clients_and_no_others():
    submissions, action, bodies = Submissions(), Counter(), []
    action.may_end.set()

    async def large(visit):
        bodies.append(weakref.ref(reply := web.Response(body=bytes(1 << 20))))
        return reply

    await submissions.act_once(action, visit())
    for number in range(40):
        await submissions.act_once(large, visit(f"eve{number}"))
    await submissions.act_once(action, visit())
    assert action.runs == 1
    assert 10 < sum(body() is not None for body in bodies) <= 16
