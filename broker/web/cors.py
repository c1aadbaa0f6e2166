"""Letting pages of other sites call a service, where `[api] cors_origins` names them."""

from aiohttp import web
from aiohttp.typedefs import Handler

from broker.web.state import SETTINGS

_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, POST",
    "Access-Control-Allow-Headers": "Authorization, Content-Type, Last-Event-ID",
    "Access-Control-Max-Age": "3600",
}


def allow_other_sites(app: web.Application, *prefixes: str) -> None:
    """Let the configured origins call the paths with these prefixes (CORS), without cookies."""

    @web.middleware
    async def answer_preflight(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.method == "OPTIONS" and request.path.startswith(prefixes) and _origin(request):
            return web.Response(status=204, headers=_PREFLIGHT)
        return await handler(request)

    # A signal, since a streamed reply's headers are gone when a middleware sees it.
    async def add_headers(request: web.Request, response: web.StreamResponse) -> None:
        if request.path.startswith(prefixes) and request.app[SETTINGS].value.api.cors_origins:
            response.headers.add("Vary", "Origin")
            if origin := _origin(request):
                response.headers["Access-Control-Allow-Origin"] = origin
                response.headers["Access-Control-Expose-Headers"] = "Content-Disposition"

    app.middlewares.append(answer_preflight)
    app.on_response_prepare.append(add_headers)


def _origin(request: web.Request) -> str | None:
    allowed, origin = request.app[SETTINGS].value.api.cors_origins, request.headers.get("Origin")
    return origin if origin in allowed else "*" if "*" in allowed else None
