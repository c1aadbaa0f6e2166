from datetime import timedelta

import pytest

from broker.accounts import NewUser
from broker.features.orders import rows, tables
from broker.features.orders.model import Actor
from broker.features.orders.states import Event, Party, WrongState
from broker.store import NoSuchEntry
from broker.store.tables import file_parts, now
from broker.store.uploads import SentFile
from tests.fixtures.accounts import store  # noqa: F401
from tests.fixtures.archives import PDF, PNG, mail_server
from tests.fixtures.orders import STAFF, office


async def test_an_order_from_its_placing_to_its_expiry(store, tmp_path):  # noqa: F811
    async with mail_server() as mailbox, office(tmp_path, store, mail=mailbox.table) as here:
        service, melvil = here.service, await here.accounts.users.add(NewUser("melvil"))
        number, staff = await here.place(" 1 – 9"), Actor(Party.STAFF, melvil.id)
        await service.change(number, Event.TAKE, staff)
        with pytest.raises(WrongState, match="In progress"):
            await service.change(number, Event.TAKE, staff)
        await service.deliver(number, staff, [SentFile("wrong.png", PNG)])
        await service.deliver(number, staff, [SentFile("right.pdf", PDF)], again=True)
        with pytest.raises(WrongState):
            await service.cancel(here.reader, number)
        [scan] = (await service.get(number)).files
        assert await service.scan(here.reader, number, scan.id) == scan
        with pytest.raises(NoSuchEntry):
            await service.scan(melvil, number, scan.id)
        await here.send()
        await service.expire()
        assert await here.count(file_parts) == 2

        past = now() - timedelta(seconds=1)
        await here.execute(tables.orders.update().values(available_until=past))
        with pytest.raises(NoSuchEntry, match="not any more"):
            await service.scan(here.reader, number, scan.id)
        await service.expire()
        assert await here.count(file_parts) == 0
        assert [(s.event, s.party, s.login) for s in (await service.get(number)).history] == [
            ("place", "reader", "ada"),
            ("take", "staff", "melvil"),
            ("deliver", "staff", "melvil"),
            ("replace", "staff", "melvil"),
            ("expire", "system", None),
        ]
    ready = "Order 1: Ready to download"
    assert [mail.subject for mail in mailbox.mails] == ["Order 1: Waiting", ready, ready]
    assert mailbox.mails[0].to == ["ada@example.org"]
    assert (
        "Über Maschinen\nRoth, Eva\nMind 59 (236), 1950\nOrdered pages: 1-9"
        in mailbox.mails[0].text
    )


async def test_a_change_and_its_mail_are_one_transaction(tmp_path, monkeypatch):
    async def full_disk(*_, **__):
        raise OSError

    async with office(tmp_path, mail={"sender": "a@example.org"}) as here:
        await here.place()
        monkeypatch.setattr("broker.features.orders.service.add_files", full_disk)
        with pytest.raises(OSError):  # noqa: PT011
            await here.service.deliver(1, STAFF, [SentFile("a.pdf", PDF)])
        assert (await here.last())[0] == "placed"
        assert await here.count(tables.outbox) == 1


async def test_a_closed_order_can_be_placed_again_and_all_goes_with_its_reader(tmp_path):
    async with office(tmp_path, mail={"sender": "a@example.org"}) as here:
        await here.service.cancel(here.reader, await here.place())
        await here.service.cancel(here.reader, 1)
        await here.service.deliver(await here.place(), STAFF, [SentFile("a.pdf", PDF)])
        assert [order.state for order in await here.service.of(here.reader)] == [
            "delivered",
            "cancelled",
        ]
        await here.accounts.users.erase("ada")
        for table in (tables.orders, tables.order_history, tables.outbox, file_parts):
            assert await here.count(table) == 0
        with pytest.raises(rows.NoSuchOrder):
            await here.service.change(1, Event.TAKE, STAFF)
