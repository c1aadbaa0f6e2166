"""Sending what the changes of orders have left in the outbox.

A broker claims a row by moving its time beyond any attempt's end, in a transaction of its own, so
no other broker sends it meanwhile. If the broker dies, the row comes due again. A mail is then
repeated under the same Message-ID. An SLNP order is not, since it might be supplied and billed
twice: it goes back to the staff, who can ask.
"""

import asyncio
import contextlib
from dataclasses import dataclass
from datetime import datetime, timedelta
from hashlib import blake2b

import sqlalchemy as sa
import structlog
from sqlalchemy.ext.asyncio import AsyncConnection

from broker.features.orders import correspondence, rows, sending
from broker.features.orders.model import Actor, Order
from broker.features.orders.sending import Declined, PermanentFailure
from broker.features.orders.settings import OrderSettings
from broker.features.orders.states import LABELS, Event, OrderState, Party
from broker.features.orders.tables import outbox
from broker.locale import say
from broker.settings.keys import BrokerSettings
from broker.store import Store
from broker.store.tables import now, users
from querylang.messages import Fault, Message

_MAX_BACKOFF = 3600
_LEASE = 3  # times the timeout: for so long a claimed row is not due

log = structlog.get_logger()


@dataclass
class _Job:
    id: int
    order_id: int
    change_id: int
    recipient: str
    created: datetime
    attempts: int  # with this one
    was_interrupted: bool
    is_in_doubt: bool = False

    @property
    def identity(self) -> str:
        named = f"{self.id} {self.created.isoformat()}".encode()
        return f"order-{self.order_id}.{blake2b(named, digest_size=8).hexdigest()}"


class Outbox:
    """Sends the queued mail and supplier calls, and retries those that fail."""

    def __init__(self, store: Store, settings: BrokerSettings) -> None:
        self._store = store
        self.reconfigure(settings)

    def reconfigure(self, settings: BrokerSettings) -> None:
        self._broker = settings
        self._settings = OrderSettings.of(settings)

    async def send_next(self) -> bool:
        """Try to send the next message that is due, and return whether there was one."""
        if not (job := await self._claim()):
            return False
        try:
            answer = await self._attempt(job)
        except rows.NoSuchOrder:  # its reader has just been erased
            return True
        except Fault as fault:
            await self._failed(job, fault)
        else:
            with contextlib.suppress(rows.NoSuchOrder):
                await self._sent(job, answer)
        return True

    async def _claim(self) -> _Job | None:
        earlier = outbox.alias()
        is_behind = sa.exists().where(
            earlier.c.order_id == outbox.c.order_id,
            earlier.c.recipient == outbox.c.recipient,
            earlier.c.id < outbox.c.id,
        )
        due = outbox.select().where(outbox.c.due <= now(), ~is_behind)
        due = due.order_by(outbox.c.due).limit(1)
        async with self._store.reading() as connection:  # most of the time there is none
            if not (await connection.execute(due)).first():
                return None
        async with self._store.writing() as connection:
            if not (
                row := (await connection.execute(due.with_for_update(skip_locked=True))).first()
            ):
                return None
            until = now() + timedelta(seconds=_LEASE * self._settings.timeout)
            claim = {"due": until, "attempts": row.attempts + 1, "under_way": True}
            await connection.execute(outbox.update().filter_by(id=row.id).values(claim))
        what = row.id, row.order_id, row.change_id, row.recipient, row.created
        return _Job(*what, row.attempts + 1, row.under_way)

    async def _attempt(self, job: _Job) -> str | None:
        """Gives the answer of a supplier that has accepted the order."""
        try:
            async with asyncio.timeout(self._settings.timeout):
                async with self._store.reading() as connection:
                    order = await rows.one(connection, id=job.order_id)
                    theirs = sa.select(users.c.profile).filter_by(id=order.user_id, deleted=None)
                    profile = await connection.scalar(theirs) or {}
                if job.recipient == Party.SUPPLIER:
                    return await self._call_supplier(job, order)
                if address := profile.get(self._settings.email_field):
                    [step] = (step for step in order.history if step.id == job.change_id)
                    await self._mail(
                        job, address, *correspondence.notice(order, step, self._broker)
                    )
                return None
        except TimeoutError:
            seconds = f"{self._settings.timeout:g}"
            raise Fault(
                Message(
                    "The mail server or the supplier did not answer within {seconds} s.",
                    seconds=seconds,
                )
            ) from None

    async def _call_supplier(self, job: _Job, order: Order) -> str | None:
        if not (supplier := self._settings.suppliers.get(order.supplier or "")):
            raise PermanentFailure(Message("There is no supplier “{name}”.", name=order.supplier))
        if supplier.protocol == "mail":
            assert self._settings.mail
            text = correspondence.mail_order(
                order, supplier, self._settings.mail.sender, job.created
            )
            await self._mail(job, supplier.address, f"REQUEST {order.reference}", text)
            return None
        if job.was_interrupted:
            job.is_in_doubt = True
            raise Fault(Message("The broker stopped while it was sending the order."))

        def in_doubt(is_so: bool) -> None:
            job.is_in_doubt = is_so

        return await sending.order_by_slnp(
            supplier, correspondence.slnp_order(order, supplier), in_doubt
        )

    async def _mail(self, job: _Job, to: str, subject: str, text: str) -> None:
        if not (server := self._settings.mail):
            raise Fault(Message("No mail server is configured."))
        await sending.send_mail(server, self._broker.pages.name, to, subject, text, job.identity)

    async def _sent(self, job: _Job, answer: str | None) -> None:
        async with self._store.writing() as connection:
            is_awaited = await self._remove(connection, job)
            if answer is None:
                return
            if not is_awaited:  # the staff must know, or they will order it a second time
                answer = "; ".join(
                    filter(None, (self._translated(LABELS[OrderState.ACCEPTED]), answer))
                )
            event = Event.ACCEPT if is_awaited else Event.REMARK
            await self._note(connection, job, event, Party.SUPPLIER, answer)

    async def _failed(self, job: _Job, fault: Fault) -> None:
        settings, cause = self._settings, fault.message
        is_old = now() - job.created >= timedelta(seconds=settings.give_up_after)
        is_last = is_old or job.is_in_doubt or isinstance(fault, PermanentFailure)
        facts = {"order": job.order_id, "recipient": job.recipient, "attempt": job.attempts}
        log.warning("not sent", **facts, cause=str(fault), given_up=is_last)
        async with self._store.writing() as connection:
            if not is_last:
                pause = min(settings.retry_after * 2 ** min(job.attempts - 1, 30), _MAX_BACKOFF)
                again = {"due": now() + timedelta(seconds=pause), "under_way": False}
                ours = outbox.update().filter_by(id=job.id, attempts=job.attempts)
                failure = rows.printable(self._translated(cause))
                await connection.execute(ours.values(failure=failure, **again))
            elif await self._remove(connection, job):
                await self._give_up(connection, job, fault)

    async def _give_up(self, connection: AsyncConnection, job: _Job, fault: Fault) -> None:
        event, party, cause = Event.RETURN, Party.SYSTEM, fault.message
        if job.recipient == Party.READER:
            event, note = (
                Event.REMARK,
                Message("The e-mail to the reader was not sent. {cause}", cause=cause),
            )
        elif isinstance(fault, Declined):
            party, note = Party.SUPPLIER, cause
        elif job.is_in_doubt and not isinstance(fault, PermanentFailure):
            note = Message("The supplier may have the order; ask them. {cause}", cause=cause)
        else:
            note = Message("The supplier did not get the order. {cause}", cause=cause)
        await self._note(connection, job, event, party, self._translated(note))

    async def _remove(self, connection: AsyncConnection, job: _Job) -> bool:
        """False if the order's state has changed meanwhile, which has deleted the job."""
        try:  # lock the order before the job, as all writers do, to avoid a deadlock
            await rows.one(connection, locked=True, id=job.order_id)
        except rows.NoSuchOrder:
            return False
        return bool((await connection.execute(outbox.delete().filter_by(id=job.id))).rowcount)

    async def _note(
        self, connection: AsyncConnection, job: _Job, event: Event, party: Party, note: str
    ) -> None:
        await rows.advance(connection, self._settings, job.order_id, event, Actor(party), note)

    def _translated(self, message: Message) -> str:
        """The history is in the library's language."""
        return say(message, self._broker.pages.language)
