"""The JSON service under /api: the merged list, targets, scan, single records and export."""

from aiohttp import web
from aiohttp.typedefs import Handler

from broker.frontends.api import catalogues, logins, openapi, records, searching
from broker.locale import preferred_language
from broker.web.cors import allow_other_sites
from broker.web.json_calls import error_reply, route
from querylang.messages import Fault, Message


def add_routes(app: web.Application) -> None:
    for path, handler in (("/api/search", searching.search), ("/api/export", records.export)):
        app.router.add_get(path, route(handler), allow_head=False)
        app.router.add_post(path, route(handler))
    app.router.add_get("/api/records/{id}", route(records.record), allow_head=False)
    app.router.add_get("/api/scan", route(catalogues.scan), allow_head=False)
    app.router.add_get("/api/targets", route(catalogues.targets))
    app.router.add_post("/api/login", route(logins.login, anonymous=True))
    app.router.add_post("/api/logout", route(logins.logout, anonymous=True))
    app.router.add_get("/api/me", route(logins.me, anonymous=True))
    app.router.add_get("/api/openapi.json", openapi.serve)
    allow_other_sites(app, "/api/")
    app.middlewares.append(_unknown_routes)


@web.middleware
async def _unknown_routes(request: web.Request, handler: Handler) -> web.StreamResponse:
    """A program that reads every reply as JSON can read these too."""
    refusal = request.match_info.http_exception
    if refusal is None or not request.path.startswith("/api/"):
        return await handler(request)
    asked = f"{request.method} {request.rel_url.raw_path[:100]}"
    message = Message("There is no route {route}.", route=asked)
    language = preferred_language(request.headers.get("Accept-Language", ""))
    response = error_reply(Fault(message), language, refusal.status)
    if allowed := refusal.headers.get("Allow"):
        response.headers["Allow"] = allowed
    return response
