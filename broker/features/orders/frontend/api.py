"""/api/orders: a signed-in reader's orders as JSON."""

from dataclasses import asdict

import msgspec
from aiohttp import web

from broker.features.orders.frontend.readers import SERVICE, number_in, send_scan
from broker.features.orders.model import Order
from broker.features.orders.states import WrongState
from broker.search.merging import look_up
from broker.web.json_calls import ApiRequest, error_reply, json_reply


class _OrderRequest(msgspec.Struct):
    record: str
    pages: str | int
    note: str | None = None


async def place(call: ApiRequest) -> web.Response:
    reader = await call.user()
    body = await call.body(_OrderRequest)
    found = await look_up(call.dispatcher, body.record, reader.principal(call.principal.address))
    order, is_new = await call.http.app[SERVICE].place(
        reader, found.cluster, str(body.pages), body.note or "", call.language
    )
    response = json_reply(_described(order), 201 if is_new else 200)
    response.headers["Location"] = f"/api/orders/{order.id}"
    return response


async def listed(call: ApiRequest) -> web.Response:
    orders = await call.http.app[SERVICE].of(await call.user())
    return json_reply({"orders": list(map(_described, orders))})


async def show(call: ApiRequest) -> web.Response:
    order = await call.http.app[SERVICE].get(number_in(call.http), await call.user())
    return json_reply(_described(order))


async def cancel(call: ApiRequest) -> web.Response:
    service, reader, number = call.http.app[SERVICE], await call.user(), number_in(call.http)
    try:
        await service.cancel(reader, number)
    except WrongState as fault:
        return error_reply(fault, call.language, 409)
    return json_reply(_described(await service.get(number)))


async def scan(call: ApiRequest) -> web.StreamResponse:
    return await send_scan(call.http, await call.user())


def _described(order: Order) -> dict[str, object]:
    return {
        "id": order.id,
        "state": order.state,
        "record": order.record,
        "citation": asdict(order.citation),
        "pages": order.pages,
        "note": order.note,
        "created": order.created,
        "available_until": order.available_until,
        "files": [
            {"url": f"/api/orders/{order.id}/files/{number}", "media_type": kind, "size": size}
            for number, _, kind, size in order.files
        ],
        "history": [
            {"at": step.at, "state": step.state, "by": step.party, "note": step.public_note}
            for step in order.history
            if step.is_public
        ],
    }
