import structlog

from broker.runtime.periodic import PeriodicTask
from querylang.messages import Fault, Message
from tests.fixtures.brokers import until


async def test_the_task_outlives_failures_and_logs_a_lasting_one_once():
    outage = Fault(Message("The disk is full."))
    outcomes = [outage, outage, KeyError("a bug"), None, outage]

    async def work():
        if outcomes and (error := outcomes.pop(0)):
            raise error
        return False

    with structlog.testing.capture_logs() as lines:
        async with PeriodicTask("sending", work, pause=0.001).running():
            await until(lambda: not outcomes)
    assert [line["log_level"] for line in lines] == ["warning", "error", "warning"]
    assert (lines[0]["event"], lines[0]["cause"]) == ("sending failed", "The disk is full.")
