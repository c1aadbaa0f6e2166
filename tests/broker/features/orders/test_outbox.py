import asyncio
import contextlib

from broker.features.orders import tables
from broker.features.orders.states import Event
from querylang.messages import Fault
from tests.fixtures.accounts import store  # noqa: F401
from tests.fixtures.archives import mail_server
from tests.fixtures.orders import STAFF, office, with_slnp
from tests.peers.yaz import free_port


async def test_two_brokers_make_one_order_and_send_each_mail_once(store, tmp_path):  # noqa: F811
    table = store or {"url": f"sqlite:///{tmp_path}/shared.sqlite"}
    async with (
        mail_server() as mailbox,
        office(tmp_path / "a", table, mail=mailbox.table, max_open=12) as a,
        office(tmp_path / "b", table, mail=mailbox.table, max_open=12) as b,
    ):
        assert await asyncio.gather(*(broker.place() for broker in [a, b] * 3)) == [1] * 6
        more = (broker.place(str(page)) for page, broker in enumerate([a, b] * 7))
        refusals = [
            r for r in await asyncio.gather(*more, return_exceptions=True) if type(r) is Fault
        ]
        assert list(map(str, refusals)) == ["You can have at most 12 open orders."] * 3
        await asyncio.gather(a.send(), b.send(), a.send(), b.send())
    assert sorted(m.subject for m in mailbox.mails) == sorted(
        f"Order {number}: Waiting" for number in range(1, 13)
    )


async def test_mail_waits_for_the_server_in_its_order_and_a_refusal_is_noted(tmp_path):
    port = free_port()
    async with office(tmp_path, mail={"sender": "a@example.org", "port": port}) as here:
        await here.service.change(await here.place(), Event.REJECT, STAFF, "Lost in\r\nBcc: 1944")
        await here.send()
        first, second = await here.service.unsent(1)
        assert (first.attempts, second.attempts) == (1, 0)
        assert first.failure == "The mail server cannot be used: Connection refused"
        async with mail_server(port) as mailbox:
            await here.send()
            assert mailbox.mails == []  # it is not yet time
            mailbox.refusals = ["451 Greylisted"]
            await here.send_later()
            assert "451 Greylisted" in (await here.service.unsent(1))[0].failure
            await here.send_later()
            assert [m.subject for m in mailbox.mails] == ["Order 1: Waiting", "Order 1: Declined"]
            assert "\nLost in Bcc: 1944\n" in mailbox.mails[1].text
            mailbox.refusals = ["550 No such user"]
            await here.place()
            await here.send()
        told = "The e-mail to the reader was not sent. The mail server reports: 550 No such user"
        assert await here.last(2) == ("placed", "system", told)
        assert await here.count(tables.outbox) == 0


async def test_an_slnp_order_that_may_have_arrived_is_not_sent_again(tmp_path):
    async with with_slnp(tmp_path, lambda given: server.hang_up()) as (here, server):
        await here.place()
        await here.send()
        await here.place("10")
        await here.execute(tables.outbox.update().values(under_way=True))  # as a killed broker does
        await here.send()
        await here.service.change(await here.place("11"), Event.RETURN, STAFF)
        await here.send_later()
        assert len(server.requests) == 1
        for number in (1, 2):
            state, _, note = await here.last(number)
            assert state == "placed"
            assert note.startswith("The supplier may have the order; ask them.")


async def test_an_acceptance_is_noted_though_the_order_was_put_back(tmp_path, monkeypatch):
    async def slow_supplier(*_):
        await here.service.change(1, Event.RETURN, STAFF)
        return "73"

    monkeypatch.setattr("broker.features.orders.sending.order_by_slnp", slow_supplier)
    async with with_slnp(tmp_path, None) as (here, _):
        await here.place()
        await here.send()
        assert await here.last() == ("placed", "supplier", "Accepted by the supplier; 73")


async def test_a_supplier_that_stays_silent_is_given_up(tmp_path):
    callers = []
    with contextlib.closing(
        await asyncio.start_server(lambda _, writer: callers.append(writer), "127.0.0.1", 0)
    ) as server:
        supplier = {"protocol": "slnp", "requester": "x", "session": {"greeting": True}}
        supplier["address"] = f"127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with office(
            tmp_path, suppliers={"s": supplier}, timeout=0.1, give_up_after=0
        ) as here:
            await here.service.forward(await here.place(), STAFF, "s")
            await here.send()
            note = (
                "The supplier did not get the order. "
                "The mail server or the supplier did not answer within 0.1 s."
            )
            assert await here.last() == ("placed", "system", note)
        for writer in callers:
            writer.close()
