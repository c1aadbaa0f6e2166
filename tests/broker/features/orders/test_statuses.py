import pytest

from broker.features.orders import statuses
from broker.features.orders.states import Event
from formats.protocols.subito import BadStatus, read_status
from tests.fixtures.archives import PDF, mail_server, status_mail
from tests.fixtures.orders import BY_MAIL, STAFF, office


async def test_a_scan_that_comes_late_is_delivered_while_the_order_is_open(tmp_path):
    mail = {"sender": "a@example.org"}
    async with office(tmp_path, mail=mail, suppliers={"dod": BY_MAIL}) as here:
        for pages in "12":
            await here.service.forward(number := await here.place(pages), STAFF, "dod")
            await here.service.change(number, Event.RETURN, STAFF)
        await here.service.cancel(here.reader, 2)
        late = [await here.receive("message-type: SHIPPED", n, scan=PDF) for n in (1, 2)]
        assert [(o.state, len(o.files)) for o in late] == [("delivered", 1), ("cancelled", 0)]


async def test_a_mail_supplier_declines_accepts_and_ships(tmp_path):
    accepted = "message-type: ANSWER\nresults-explanation: ACCEPTED"
    async with (
        mail_server() as mailbox,
        office(tmp_path, mail=mailbox.table, suppliers={"dod": BY_MAIL}) as here,
    ):
        await here.service.forward(await here.place(), STAFF, "dod")
        await here.send()
        first = (await here.service.get(1)).reference
        [request] = [mail for mail in mailbox.mails if mail.to == ["dod@supplier.example"]]
        lines = request.text.splitlines()
        assert lines[:2] == ["message-type: REQUEST", f"transaction-group-qualifier: {first}"]
        assert {"item-title-of-article: Über Maschinen", "item-pagination: 1-9"} < set(lines)
        assert "ada" not in request.text
        with pytest.raises(BadStatus, match="not among the senders"):
            await here.receive(accepted, sender="other@example.org")
        await here.receive(
            "message-type: ANSWER\nresults-explanation: UNFILLED\nresponder-note: Out"
        )
        assert await here.last() == ("placed", "supplier", "UNFILLED; Out")
        assert (await here.receive("message-type: SHIPPED")).state == "placed"

        await here.service.forward(1, STAFF, "dod")
        with pytest.raises(BadStatus, match="No order has the reference"):
            await statuses.receive(here.service, read_status(status_mail(first, accepted)))
        assert [(await here.receive(accepted)).state for _ in "12"] == ["accepted"] * 2
        assert (await here.receive("message-type: SHIPPED", scan=b"<html>")).state == "shipped"
        assert "“copy.pdf” is none of" in (await here.last())[2]
        for _ in "12":
            order = await here.receive("message-type: SHIPPED", scan=PDF)
            assert (order.state, [file.size for file in order.files]) == ("delivered", [len(PDF)])
        await here.send()
    assert [mail.subject for mail in mailbox.mails if mail.to == ["ada@example.org"]] == [
        "Order 1: Waiting",
        "Order 1: Accepted by the supplier",
        "Order 1: On its way to the library",
        "Order 1: Ready to download",
    ]
