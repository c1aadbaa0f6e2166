"""The caps on the lists in a request's head, which routes read before any parameter."""

from aiohttp import web
from aiohttp.typedefs import Handler

from broker.web.parameters import REFUSED_ADDRESS, field_count, query_string_of
from querylang import lists

# The headers that are read item by item, each with its separator.
LISTED_HEADERS = {"accept": ",", "accept-language": ",", "cookie": ";", "x-forwarded-for": ","}


@web.middleware
async def within_caps(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        _check_headers(request)
    except lists.TooMany as refusal:
        return web.Response(status=431, text=f"{refusal.message}\n")
    try:
        lists.FORM_FIELDS.check(field_count(query_string_of(request)))
    except lists.TooMany as refusal:
        # The route words the refusal. It gets no query string, which a page repeats in its links.
        request = request.clone(rel_url=request.rel_url.with_query(None))
        request[REFUSED_ADDRESS] = refusal
    return await handler(request)


def _check_headers(request: web.Request) -> None:
    counts = dict.fromkeys(LISTED_HEADERS, 0)
    for name, value in request.headers.items():
        if separator := LISTED_HEADERS.get(key := name.lower()):
            counts[key] += value.count(separator) + 1
            lists.HEADER_ITEMS.check(counts[key], name)
