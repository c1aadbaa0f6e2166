"""A supplier's status message, applied to its order."""

import re

from broker.features.orders import rows
from broker.features.orders.model import Actor, Order
from broker.features.orders.service import REFERENCE_DIGITS, OrderService
from broker.features.orders.states import AWAY, Event, Party
from broker.store import uploads
from formats.protocols.subito import BadStatus, Status, SupplierOutcome
from querylang.messages import Message

_EVENTS = {
    SupplierOutcome.ACCEPTED: Event.ACCEPT,
    SupplierOutcome.DECLINED: Event.RETURN,
    SupplierOutcome.SHIPPED: Event.SHIP,
    SupplierOutcome.OTHER: Event.REMARK,
}
_SUPPLIER = Actor(Party.SUPPLIER)


async def receive(service: OrderService, status: Status) -> Order:
    """Apply a supplier's status message to its order, and return the order.

    A message that comes twice or too late is only noted in the history. Raises BadStatus.
    """
    event, note, scans = _EVENTS[status.outcome], status.note, []
    if event is Event.SHIP and status.attachments:
        try:
            sent = list(map(uploads.SentFile._make, status.attachments))
            event, scans = Event.DELIVER, uploads.checked(sent, service.settings.uploads)
        except uploads.BadUpload as refusal:  # the staff will have to fetch it from the mailbox
            note += f"; {refusal}"
    reference = re.sub("[^0-9]", "", status.reference)[-REFERENCE_DIGITS:]
    async with service.store.writing() as connection:
        try:
            order = await rows.one(connection, locked=True, reference=reference)
        except rows.NoSuchOrder:
            message = Message("No order has the reference {text}.", text=status.reference[:100])
            raise BadStatus(message) from None
        _check_sender(service, order, status.sender)
        # A scan is welcome also after the order has been put back in the queue.
        is_awaited = order.state in AWAY or event is Event.DELIVER
        if not (is_awaited and order.allows(event, Party.SUPPLIER)):
            event = Event.REMARK
        if event is Event.DELIVER:
            await service.store_scans(connection, order.id, event, _SUPPLIER, scans, note)
        else:
            await rows.advance(connection, service.settings, order.id, event, _SUPPLIER, note)
        return await rows.one(connection, id=order.id)


def _check_sender(service: OrderService, order: Order, sender: str) -> None:
    supplier = service.settings.suppliers.get(order.supplier or "")
    known = (supplier.address, *supplier.senders) if supplier else ()
    if sender.lower() not in map(str.lower, known):
        message = Message(
            "“{sender}” is not among the senders of the order's supplier.", sender=sender[:100]
        )
        raise BadStatus(message)
