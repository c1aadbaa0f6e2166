"""Credentials over HTTP: Basic, a bearer token or the login cookie, and how they are refused."""

import base64
from typing import TypeVar

import structlog
from aiohttp import web

from broker.access import Address
from broker.accounts import Accounts, LoginRefused, LoginUnavailable, Throttled, User
from broker.web.state import ACCOUNTS
from formats import charsets
from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message

COOKIE = "elektra_session"

_BASIC = 'Basic realm="Elektra", charset="UTF-8"'
_BEARER = 'Bearer realm="Elektra"'
_SAFE_METHODS = ("GET", "HEAD", "OPTIONS")

log = structlog.get_logger(category="session")

ResponseT = TypeVar("ResponseT", bound=web.StreamResponse)


class CrossSite(Fault):
    """A request that a page of another site has made with the reader's cookie."""

    diagnostic = Bib1.ACCESS_CONTROL_FAILURE

    def __init__(self) -> None:
        super().__init__(Message("A page of another site may not send this request."))


async def user_at(request: web.Request, address: Address | None) -> User | None:
    """The user whose credentials the request carries, or None if it carries none.

    Raises LoginRefused and CrossSite.
    """
    if authorization := request.headers.get("Authorization", "").strip():
        return await _authorized(request.app[ACCOUNTS], authorization, address)
    if secret := _session(request):
        if request.method not in _SAFE_METHODS:
            check_origin(request)
        return await request.app[ACCOUNTS].logins.by_session(secret)
    return None


async def _authorized(accounts: Accounts, header: str, address: Address | None) -> User | None:
    scheme, _, value = header.partition(" ")
    if scheme.lower() == "bearer":
        return await accounts.logins.by_token(value.strip())
    try:
        octets = base64.b64decode(value.strip(), validate=True)
    except ValueError:
        octets = b""
    if scheme.lower() != "basic" or b":" not in octets:
        raise LoginRefused(Message("The Authorization header is neither Basic nor Bearer."))
    if octets == b":":  # from a client whose boxes for them were left empty
        return None
    try:
        text = octets.decode()
    except UnicodeDecodeError:  # as Python's requests and older browsers send it
        text = charsets.decode(octets, "cp1252")
    login, _, password = text.partition(":")
    return await accounts.logins.by_password_or_token(login, password, address)


def _session(request: web.Request) -> str:
    return request.cookies.get(COOKIE, "") if "Cookie" in request.headers else ""


def check_origin(request: web.Request) -> None:
    """Raise CrossSite if the request comes from a page of another origin.

    SameSite alone would let a library's other hosts act for a reader.
    """
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site is not None:
        if site not in ("same-origin", "none"):
            raise CrossSite
    elif origin is not None and origin.partition("://")[2].lower() != request.host.lower():
        raise CrossSite


async def sign_in(request: web.Request, response: web.StreamResponse, user: User) -> None:
    """Open a session in place of the request's. The cookie ends with the browser."""
    sessions = request.app[ACCOUNTS].sessions
    if earlier := _session(request):
        await sessions.close(earlier)
    # Anyone may claim HTTPS: it only makes their own cookie stricter.
    is_secure = request.secure or "https" in request.headers.get("X-Forwarded-Proto", "").lower()
    secret = await sessions.open(user)
    log.info("signed in", user=user.login)
    response.set_cookie(COOKIE, secret, httponly=True, samesite="Lax", secure=is_secure or None)


async def sign_out(request: web.Request, response: web.StreamResponse) -> None:
    if secret := _session(request):
        await request.app[ACCOUNTS].sessions.close(secret)
        log.info("signed out")
    response.del_cookie(COOKIE)


def with_login_refusal(request: web.Request, fault: Fault, response: ResponseT) -> ResponseT:
    """If the fault is a refused login, give a front end's error reply its status and headers."""
    match fault:
        case CrossSite():
            response.set_status(403)
        case Throttled():
            response.set_status(429)
            response.headers["Retry-After"] = str(fault.seconds)
        case LoginUnavailable():
            response.set_status(503)
        case LoginRefused():
            response.set_status(401)
            if "Authorization" in request.headers:
                response.headers.add("WWW-Authenticate", _BASIC)
            elif _session(request):  # with Basic a browser would ask in a box of its own
                response.del_cookie(COOKIE)
            response.headers.add("WWW-Authenticate", _BEARER)
    return response
