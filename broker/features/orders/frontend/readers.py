"""A reader's pages: ordering from a record, and the orders in their account."""

from aiohttp import web

from broker.accounts import User
from broker.features.orders.correspondence import ACCOUNT
from broker.features.orders.model import Citation
from broker.features.orders.service import OrderService
from broker.features.orders.states import LABELS
from broker.search.merging import look_up
from broker.web.files import download
from broker.web.site import PageRequest
from querylang.messages import Message

SERVICE = web.AppKey("orders", OrderService)


def number_in(http: web.Request, name: str = "number") -> int:
    return int(http.match_info[name])


async def order_form(visit: PageRequest) -> web.Response:
    record, settings = visit.http.match_info["id"], visit.http.app[SERVICE].settings
    found = await look_up(visit.dispatcher, record, visit.principal)
    return visit.render(
        "orders/new.html",
        record=record,
        cited=Citation.of(found.cluster),
        address_of_reader=settings.mail and visit.reader.profile.get(settings.email_field),
    )


async def place(visit: PageRequest) -> web.Response:
    found = await look_up(visit.dispatcher, visit.http.match_info["id"], visit.principal)
    pages, note = str(visit.typed("pages")), str(visit.typed("note"))
    service = visit.http.app[SERVICE]
    order, _ = await service.place(visit.reader, found.cluster, pages, note, visit.language)
    return visit.redirect(f"{ACCOUNT}/{order.id}", Message("We have received your order."))


async def listed(visit: PageRequest) -> web.Response:
    return visit.render("orders/own.html", orders=await visit.http.app[SERVICE].of(visit.reader))


async def show(visit: PageRequest) -> web.Response:
    order = await visit.http.app[SERVICE].get(number_in(visit.http), visit.reader)
    return visit.render("orders/one.html", order=order, states=LABELS)


async def cancel(visit: PageRequest) -> web.Response:
    await visit.http.app[SERVICE].cancel(visit.reader, number := number_in(visit.http))
    return visit.redirect(f"{ACCOUNT}/{number}", Message("You have cancelled your order."))


async def scan(visit: PageRequest) -> web.StreamResponse:
    return await send_scan(visit.http, visit.reader)


async def send_scan(http: web.Request, reader: User) -> web.StreamResponse:
    number = number_in(http)
    file = await http.app[SERVICE].scan(reader, number, number_in(http, "file"))
    return await download(http, file, f"order-{number}-{file.id}")
