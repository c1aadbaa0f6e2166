"""What readers and the staff do with orders. The caller checks who is staff."""

import asyncio
import secrets
from collections.abc import Callable, Collection, Sequence
from dataclasses import asdict
from datetime import timedelta
from typing import NamedTuple

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from broker.accounts import User
from broker.features.orders import rows
from broker.features.orders.model import Actor, Citation, Order
from broker.features.orders.settings import OrderSettings
from broker.features.orders.states import OPEN, Event, OrderState, Party
from broker.features.orders.tables import orders, outbox
from broker.search.merging import Cluster, cluster_id
from broker.settings import paths
from broker.store import NoSuchEntry, Store, uploads
from broker.store.files import StoredFile, add_files
from broker.store.tables import files, now, users
from formats.contents.page_ranges import page_ranges
from querylang.messages import Fault, Message

REFERENCE_DIGITS = 13  # the most that suppliers are known to hand back

_SYSTEM = Actor(Party.SYSTEM)


class UnsentMessage(NamedTuple):
    """A message that waits in the outbox, as the staff sees it."""

    recipient: str
    attempts: int
    failure: str


class OrderService:
    """Places, finds and changes orders.

    Its methods raise NoSuchOrder and WrongState. `changed` is called after each commit.
    """

    def __init__(
        self, store: Store, settings: OrderSettings, changed: Callable[[], None] = lambda: None
    ) -> None:
        self.store = store
        self.settings = settings
        self.has_staff = False  # whether any group has the role, as the daemon last saw it
        self._changed = changed

    async def place(
        self, reader: User, found: Cluster, pages: str, note: str, language: str
    ) -> tuple[Order, bool]:
        """Place an order, and return it and whether it is new.

        One that is open already is not placed again.
        """
        citation, pages, note = Citation.of(found), page_ranges(pages), _checked_note(note)
        same = {"user_id": reader.id, "open_key": citation.key(pages)}
        async with self.store.writing() as connection:
            # Lock the reader's row, so that their orders are placed one by one, on any broker.
            own = sa.select(users.c.id).filter_by(id=reader.id).with_for_update(key_share=True)
            await connection.execute(own)
            for order in await rows.load(connection, sa.select(orders.c.id).filter_by(**same)):
                return order, False
            await self._check_limit(connection, reader)
            row = same | {"state": OrderState.PLACED, "record": cluster_id(found), "created": now()}
            row |= {
                "citation": asdict(citation),
                "pages": pages,
                "note": note,
                "language": language,
            }
            number = (await connection.scalars(orders.insert().returning(orders.c.id), row)).one()
            actor = Actor(Party.READER, reader.id)
            await rows.advance(connection, self.settings, number, Event.PLACE, actor)
            if supplier := self._automatic_supplier(found):
                await self._forward(connection, number, _SYSTEM, supplier)
            order = await rows.one(connection, id=number)
        self._changed()
        return order, True

    async def get(self, number: int, reader: User | None = None) -> Order:
        """The order with this number. If a reader is given, it must be theirs."""
        theirs = {"user_id": reader.id} if reader else {}
        async with self.store.reading() as connection:
            return await rows.one(connection, locked=False, id=number, **theirs)

    async def of(self, reader: User) -> list[Order]:
        """The reader's orders, the latest first."""
        theirs = sa.select(orders.c.id).filter_by(user_id=reader.id).order_by(orders.c.id.desc())
        async with self.store.reading() as connection:
            return await rows.load(connection, theirs)

    async def queue(
        self, states: Collection[OrderState], start: int, count: int
    ) -> tuple[list[Order], int]:
        """A page of the orders in these states, and the number of all of them.

        Open ones come oldest first, and others latest first.
        """
        which = orders.c.state.in_(states)
        order = orders.c.id if set(states) <= set(OPEN) else orders.c.id.desc()
        chosen = sa.select(orders.c.id).where(which).order_by(order).offset(start).limit(count)
        async with self.store.reading() as connection:
            total = await connection.scalar(sa.select(sa.func.count()).where(which))
            return await rows.load(connection, chosen), total or 0

    async def unsent(self, number: int) -> list[UnsentMessage]:
        chosen = sa.select(*outbox.c[UnsentMessage._fields]).filter_by(order_id=number)
        async with self.store.reading() as connection:
            return [
                UnsentMessage(*row)
                for row in await connection.execute(chosen.order_by(outbox.c.id))
            ]

    async def scan(self, reader: User, number: int, file: int) -> StoredFile:
        """A scan of the reader's own order, while it is available. Raises NoSuchEntry."""
        order = await self.get(number, reader)
        for scan in order.files:
            if scan.id == file:
                return scan
        raise NoSuchEntry(
            Message("This scan of order {number} is not available, or not any more.", number=number)
        )

    async def cancel(self, reader: User, number: int) -> None:
        if (await self.get(number, reader)).state is not OrderState.CANCELLED:
            await self.change(number, Event.CANCEL, Actor(Party.READER, reader.id))

    async def change(self, number: int, event: Event, actor: Actor, note: str = "") -> None:
        """Apply to an order an event that needs no more than a note."""
        note = _checked_note(note)
        if not note and event in (Event.REJECT, Event.REMARK):
            raise Fault(Message("Write a note: this change to the order needs one."), detail="note")
        async with self.store.writing() as connection:
            await rows.advance(connection, self.settings, number, event, actor, note)
        self._changed()

    async def forward(self, number: int, actor: Actor, supplier: str) -> None:
        if supplier not in self.settings.suppliers:
            message = Message("There is no supplier “{name}”.", name=supplier[:100])
            raise Fault(message, detail="supplier")
        async with self.store.writing() as connection:
            await self._forward(connection, number, actor, supplier)
        self._changed()

    async def deliver(
        self, number: int, actor: Actor, sent: Sequence[uploads.SentFile], *, again: bool = False
    ) -> None:
        """Deliver uploaded scans for an order. With `again` they replace what was delivered."""
        scans = await asyncio.to_thread(uploads.checked, sent, self.settings.uploads)
        async with self.store.writing() as connection:
            event = Event.REPLACE if again else Event.DELIVER
            await self.store_scans(connection, number, event, actor, scans)
        self._changed()

    async def store_scans(
        self,
        connection: AsyncConnection,
        number: int,
        event: Event,
        actor: Actor,
        scans: Sequence[uploads.Upload],
        note: str = "",
    ) -> None:
        until = now() + timedelta(days=self.settings.download_days)
        await rows.advance(
            connection, self.settings, number, event, actor, note, available_until=until
        )
        await connection.execute(files.delete().filter_by(order_id=number))
        await add_files(connection, scans, order_id=number)

    async def expire(self) -> None:
        """Delete the scans whose time is over."""
        is_over = (orders.c.state == OrderState.DELIVERED) & (orders.c.available_until <= now())
        over = sa.select(orders.c.id).where(is_over).limit(1)
        async with self.store.reading() as connection:
            number = await connection.scalar(over)
        while number:
            async with self.store.writing() as connection:
                if number := await connection.scalar(over.with_for_update(skip_locked=True)):
                    await rows.advance(connection, self.settings, number, Event.EXPIRE, _SYSTEM)
                    await connection.execute(files.delete().filter_by(order_id=number))

    async def _check_limit(self, connection: AsyncConnection, reader: User) -> None:
        theirs = sa.select(sa.func.count(orders.c.open_key)).filter_by(user_id=reader.id)
        if (await connection.scalar(theirs) or 0) >= (limit := self.settings.max_open):
            raise Fault(Message("You can have at most {limit} open orders.", limit=limit))

    def _automatic_supplier(self, found: Cluster) -> str | None:
        """The first supplier whose `automatic` paths cover all locations of the record."""
        places = [paths.segments(location.path) for location in found.locations]
        for name, supplier in self.settings.suppliers.items():
            theirs = [paths.segments(path) for path in supplier.automatic]
            if all(any(_is_at(place, path) for path in theirs) for place in places):
                return name
        return None

    async def _forward(
        self, connection: AsyncConnection, number: int, actor: Actor, supplier: str
    ) -> None:
        # Random and new each time, since it is nearly all that authenticates a status message.
        least = 10 ** (REFERENCE_DIGITS - 1)
        columns = {"supplier": supplier, "reference": str(least + secrets.randbelow(9 * least))}
        await rows.advance(connection, self.settings, number, Event.FORWARD, actor, "", **columns)


def _is_at(place: paths.Segments, path: paths.Segments) -> bool:
    return path in (place[: len(path)], place[-1:])


def _checked_note(text: str) -> str:
    if len(note := rows.printable(text)) > rows.MAX_NOTE:
        message = Message("A note has at most {limit} characters.", limit=rows.MAX_NOTE)
        raise Fault(message, detail="note")
    return note
