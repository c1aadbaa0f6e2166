"""Orders in the store. `advance` is the one place where a state changes."""

from collections import defaultdict
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from broker.features.orders import states
from broker.features.orders.model import Actor, Citation, HistoryEntry, Order
from broker.features.orders.settings import OrderSettings
from broker.features.orders.states import AWAY, OPEN, TRANSITIONS, Event, OrderState, Party
from broker.features.orders.tables import order_history, orders, outbox
from broker.store import NoSuchEntry
from broker.store.files import files_of
from broker.store.tables import files, now, users
from querylang.messages import Message

MAX_NOTE = 1000


class NoSuchOrder(NoSuchEntry):
    """The order does not exist, or is another reader's."""

    def __init__(self) -> None:
        super().__init__(Message("There is no such order."))


async def load(connection: AsyncConnection, chosen: sa.Select[Any]) -> list[Order]:
    """Load the orders whose ids `chosen` selects, in that sequence."""
    ids = list(await connection.scalars(chosen))
    found = sa.select(orders, users.c.login).join(users).where(orders.c.id.in_(ids))
    rows = {row.id: row for row in await connection.execute(found)}
    scans = await files_of(connection, files.c.order_id, ids)
    histories = defaultdict(list)
    steps = sa.select(order_history, users.c.login).outerjoin(users).order_by(order_history.c.id)
    for row in await connection.execute(steps.where(order_history.c.order_id.in_(ids))):
        what = Event(row.event), OrderState(row.state), Party(row.party)
        histories[row.order_id].append(
            HistoryEntry(row.id, row.at, *what, row.login, row.supplier, row.note)
        )
    loaded = []
    for row in (rows[number] for number in ids if number in rows):
        values = {name: value for name, value in row._asdict().items() if name != "open_key"}
        values |= {"state": OrderState(row.state), "citation": Citation(**row.citation)}
        values |= {"files": scans[row.id], "history": histories[row.id]}
        if row.state == OrderState.DELIVERED and row.available_until <= now():  # and not yet swept
            values |= {"state": OrderState.EXPIRED, "files": []}
        loaded.append(Order(**values))
    return loaded


async def one(connection: AsyncConnection, *, locked: bool = False, **which: object) -> Order:
    chosen = sa.select(orders.c.id).filter_by(**which)
    for order in await load(connection, chosen.with_for_update() if locked else chosen):
        return order
    raise NoSuchOrder


async def advance(
    connection: AsyncConnection,
    settings: OrderSettings,
    number: int,
    event: Event,
    actor: Actor,
    note: str = "",
    **columns: object,
) -> None:
    """Apply an event to an order: set its state, add to its history, and queue its messages.

    Raises WrongState.
    """
    current = sa.select(orders.c.state).filter_by(id=number).with_for_update()
    if (before := await connection.scalar(current)) is None:
        raise NoSuchOrder
    state = OrderState(before)
    if event is not Event.PLACE:
        state = states.after(state, event, actor.party)
    if state not in OPEN:
        columns["open_key"] = None
    changing = orders.update().filter_by(id=number).values(state=state, **columns)
    supplier = await connection.scalar(changing.returning(orders.c.supplier))
    step = {"order_id": number, "at": now(), "event": event, "state": state} | actor._asdict()
    step["supplier"] = supplier if state in AWAY or actor.party is Party.SUPPLIER else None
    step["note"] = printable(note)[:MAX_NOTE]
    change = await connection.scalar(order_history.insert().returning(order_history.c.id), step)

    if state != before and before == OrderState.FORWARDED:  # a call that is still waiting is void
        await connection.execute(
            outbox.delete().filter_by(order_id=number, recipient=Party.SUPPLIER)
        )
    recipients = [Party.SUPPLIER] if event is Event.FORWARD else []
    if settings.mail and event in TRANSITIONS and TRANSITIONS[event].tells_reader:
        recipients.append(Party.READER)
    for recipient in recipients:
        job = {"order_id": number, "change_id": change, "recipient": recipient, "created": now()}
        job |= {"due": now(), "attempts": 0, "under_way": False, "failure": ""}
        await connection.execute(outbox.insert(), job)


def printable(text: str) -> str:
    """The text on one printable line, as every store, page and protocol can carry it."""
    return "".join(filter(str.isprintable, " ".join(text.split())))
