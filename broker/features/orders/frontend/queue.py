"""The staff's pages: the queue, and working on one order."""

import math

from aiohttp import web

from broker.features.orders.frontend.readers import SERVICE, number_in
from broker.features.orders.model import Actor
from broker.features.orders.states import AWAY, LABELS, OPEN, Event, OrderState, Party
from broker.store.uploads import media_types
from broker.web.files import sent_files
from broker.web.site import PageRequest
from querylang.messages import Message

HOME = "/staff/orders"

_PAGE_SIZE = 50
_VIEWS = {
    "here": (Message("To do"), [state for state in OPEN if state not in AWAY]),
    "away": (Message("With suppliers"), list(AWAY)),
    "closed": (Message("Closed"), [state for state in OrderState if state not in OPEN]),
}
_BUTTONS = {
    Event.TAKE: Message("Work on it"),
    Event.RETURN: Message("Put back in the queue"),
    Event.REMARK: Message("Add the note"),
    Event.HAND_OVER: Message("Supplied on paper"),
    Event.REJECT: Message("Decline"),
}
_PARTIES = {
    Party.READER: Message("Reader"),
    Party.STAFF: Message("Staff"),
    Party.SUPPLIER: Message("Supplier"),
    Party.SYSTEM: Message("Automatically"),
}


async def listed(visit: PageRequest) -> web.Response:
    view = visit.parameters.optional("view") or "here"
    if view not in _VIEWS:
        raise visit.parameters.invalid("view", ", ".join(_VIEWS))
    page = visit.parameters.number("page", 1, least=1)
    orders, total = await visit.http.app[SERVICE].queue(
        _VIEWS[view][1], (page - 1) * _PAGE_SIZE, _PAGE_SIZE
    )
    return visit.render(
        "orders/queue.html",
        orders=orders,
        view=view,
        views={name: label for name, (label, _) in _VIEWS.items()},
        page=page,
        last_page=math.ceil(total / _PAGE_SIZE),
    )


async def show(visit: PageRequest) -> web.Response:
    service, number = visit.http.app[SERVICE], number_in(visit.http)
    return visit.render(
        "orders/work.html",
        order=await service.get(number),
        unsent=await service.unsent(number),
        settings=service.settings,
        suppliers={name: service.settings.name_of(name) for name in service.settings.suppliers},
        accepted=media_types(service.settings.uploads),
        buttons=_BUTTONS,
        states=LABELS,
        parties=_PARTIES,
    )


async def change(visit: PageRequest) -> web.Response:
    if (event := visit.parameters.required("event")) not in _BUTTONS:
        raise visit.parameters.invalid("event", ", ".join(_BUTTONS))
    note = str(visit.typed("note"))
    await visit.http.app[SERVICE].change(number_in(visit.http), Event(event), _actor(visit), note)
    return _done(visit, Message("The order is updated."))


async def forward(visit: PageRequest) -> web.Response:
    supplier = visit.parameters.required("supplier")
    await visit.http.app[SERVICE].forward(number_in(visit.http), _actor(visit), supplier)
    return _done(visit, Message("The order goes to the supplier."))


async def deliver(visit: PageRequest) -> web.Response:
    sent, again = await sent_files(visit.http), visit.parameters.flag("again")
    await visit.http.app[SERVICE].deliver(number_in(visit.http), _actor(visit), sent, again=again)
    return _done(visit, Message("The reader can now download the scan."))


def _actor(visit: PageRequest) -> Actor:
    return Actor(Party.STAFF, visit.reader.id)


def _done(visit: PageRequest, notice: Message) -> web.Response:
    return visit.redirect(f"{HOME}/{number_in(visit.http)}", notice)
