import pytest

from broker.access import Principal, parse_address
from broker.search.core.dispatcher import Dispatcher
from broker.search.core.requests import Describe
from broker.settings.limits import LimitSettings
from tests.fixtures.brokers import LOOPBACK, result, search
from tests.simulators.held_targets import held_target


def limited(**limits):
    target = held_target("T")
    return target.wrapper, Dispatcher([target], limits=LimitSettings(**limits))


@pytest.mark.parametrize(
    ("limits", "within", "beyond", "cause"),
    [
        ({"query_terms": 2}, search("a OR b"), search("a OR b OR c"), "more than 2 terms"),
        ({"query_depth": 2}, search("a OR b"), search("a OR b AND c"), "more than 2 levels deep"),
        ({"query_length": 3}, search("abc"), search("ab OR cd"), "longer than 3"),
        ({"records_per_request": 5}, search("a", 5), search("a", 6), "At most 5"),
    ],
)
async def test_past_a_limit_no_target_is_asked(limits, within, beyond, cause):
    server, broker = limited(**limits)
    assert cause in str((await result(broker, beyond)).error)
    assert not server.calls
    assert (await result(broker, within)).status == 0


async def test_each_client_has_its_own_rate(monkeypatch):
    now = [6010.0]
    monkeypatch.setattr(
        "broker.search.core.limits.time", type("Clock", (), {"time": lambda: now[0]})
    )
    _, broker = limited(requests_per_minute=2)

    async def statuses(*principals):
        return [(await result(broker, search("a"), principal)).status for principal in principals]

    host, same_network, other = (
        Principal(parse_address(text)) for text in ("2001:db8::1", "2001:db8::2", "2001:db8:1::1")
    )
    user = Principal(host.address, "anna")
    assert await statuses(host, host, same_network, other, user) == [0, 0, -31, 0, 0]
    assert "Try again in 50 s" in str((await result(broker, search("a"), host)).error)
    assert (await result(broker, Describe(), host)).status == 0
    assert await statuses(*[LOOPBACK] * 3) == [0, 0, 0]
    now[0] += 50
    assert await statuses(host) == [0]
