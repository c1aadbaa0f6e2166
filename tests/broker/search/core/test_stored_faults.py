import gc
import weakref

import pytest

from broker.search.core.dispatcher import Dispatcher
from querylang.messages import Message
from targets.contract import Batch
from targets.faults import BadReply, Unreachable
from tests.fixtures.brokers import result, search
from tests.simulators.held_targets import HeldConnection, held_target


class Reply:
    """Stands for something large in a wrapper's frame."""


@pytest.mark.parametrize("link", ["cause", "context", "quotation"])
@pytest.mark.parametrize("place", ["translate", "open", "record"])
async def test_a_kept_fault_keeps_no_frame(monkeypatch, place, link):
    replies = []

    def fail(*_):
        reply = Reply()
        replies.append(weakref.ref(reply))
        try:
            raise ValueError("garbled")
        except ValueError as error:
            message = Message("{cause}", cause=error if link == "quotation" else str(error))
            if link == "cause":
                raise Unreachable(message) from error
            raise BadReply(message) from None

    async def fetch(*_):
        try:
            fail()
        except (Unreachable, BadReply) as fault:
            return Batch([fault])

    target = held_target("T", suspend_after=1)
    if place == "record":
        monkeypatch.setattr(HeldConnection, "fetch", fetch)
    else:
        monkeypatch.setattr(target.wrapper, place, fail)
    broker = Dispatcher([target])
    answer = await result(broker, search("a", 1))
    await broker.aclose()
    gc.collect()
    assert str(answer.found.records[0] if place == "record" else answer.error) == "garbled"
    assert [reply() for reply in replies] == [None]


async def test_the_fault_of_an_unknown_path_keeps_no_frame():
    answer = await result(Dispatcher([held_target("T")]), search("a", databases=("U",)))
    assert (answer.status, answer.error.__traceback__) == (-235, None)
