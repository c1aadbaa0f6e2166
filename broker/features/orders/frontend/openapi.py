"""/api/orders in OpenAPI."""

from dataclasses import fields

from broker.features.orders.model import Citation
from broker.features.orders.states import OrderState, Party
from broker.store.uploads import EXTENSIONS
from broker.web.openapi import Schema, list_of, object_of

_TEXT, _NUMBER = {"type": "string"}, {"type": "integer"}
_TIME, _STATE = _TEXT | {"format": "date-time"}, {"type": "string", "enum": list(OrderState)}


def _all_of(**properties: object) -> Schema:
    return object_of(properties)


def _json(schema: str) -> Schema:
    return {"content": {"application/json": {"schema": {"$ref": f"#/components/schemas/{schema}"}}}}


def _operation(name: str, summary: str, replies: dict[int, tuple[str, str]]) -> Schema:
    replies = replies | {401: ("Nobody is signed in", "Error")}
    return {
        "operationId": name,
        "summary": summary,
        "security": [{scheme: []} for scheme in ("basic", "bearer", "cookie")],
        "responses": {
            str(status): {"description": description}
            | (_json(schema) if schema else {"content": {kind: {} for kind in EXTENSIONS}})
            for status, (description, schema) in replies.items()
        },
    }


def _in_path(*names: str) -> Schema:
    return {
        "parameters": [
            {"name": n, "in": "path", "required": True, "schema": _NUMBER} for n in names
        ]
    }


SCHEMAS = {
    "Wish": _all_of(record=_TEXT, pages={"type": ["string", "integer"]}, note=_TEXT)
    | {"required": ["record", "pages"]},
    "Order": _all_of(
        id=_NUMBER,
        state=_STATE,
        record=_TEXT,
        citation=_all_of(
            **{f.name: _TEXT if f.type is str else list_of(_TEXT) for f in fields(Citation)}
        ),
        pages=_TEXT,
        note=_TEXT,
        created=_TIME,
        available_until={"type": ["string", "null"], "format": "date-time"},
        files=list_of(_all_of(url=_TEXT, media_type=_TEXT, size=_NUMBER)),
        history=list_of(_all_of(at=_TIME, state=_STATE, by={"enum": list(Party)}, note=_TEXT)),
    ),
    "Orders": _all_of(orders=list_of({"$ref": "#/components/schemas/Order"})),
}

_FOUND = {200: ("The order", "Order"), 404: ("No such order, or another reader's", "Error")}
_PLACED = {
    201: ("The new order", "Order"),
    200: ("The same order, which was open already", "Order"),
    400: ("Bad pages, or too many open orders", "Error"),
    404: ("No such record, or a forbidden one", "Error"),
    502: ("The record's target does not answer", "Error"),
}
_SCAN = {200: ("The file", ""), 404: ("Not the reader's, or expired", "Error")}

PATHS = {
    "/api/orders": {
        "get": _operation("orders", "The reader's orders", {200: ("The latest first", "Orders")}),
        "post": _operation("placeOrder", "Order pages of a record", _PLACED)
        | {"requestBody": {"required": True} | _json("Wish")},
    },
    "/api/orders/{id}": _in_path("id") | {"get": _operation("order", "One order", _FOUND)},
    "/api/orders/{id}/cancel": _in_path("id")
    | {"post": _operation("cancelOrder", "Cancel it", _FOUND | {409: ("It is too late", "Error")})},
    "/api/orders/{id}/files/{file}": _in_path("id", "file")
    | {"get": _operation("orderFile", "A delivered scan", _SCAN)},
}
