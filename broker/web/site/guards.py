"""CSRF tokens, security headers and cookie flags, so that nobody acts in a reader's name."""

import hmac
import re

from aiohttp import web

from broker.web.logins import check_origin
from querylang.messages import Fault, Message

VISITOR_COOKIE = "elektra_visitor"

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; font-src 'self'; "
        "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",  # what a reader searches for is in the address
    "Cross-Origin-Opener-Policy": "same-origin",
}


class NotAllowed(Fault):
    """A page or an action that is forbidden to this visitor, with the status 403."""


def csrf_token(visitor: str, session: str) -> str:
    """The CSRF token for a visitor's forms.

    It is made of two cookies that no other site can read, so brokers need no secret in common.
    """
    key, text = (cookie.encode(errors="replace") for cookie in (visitor, session))
    return hmac.new(key, b"csrf:" + text, "sha256").hexdigest()


def check_form(http: web.Request, sent: str, expected: str) -> None:
    check_origin(http)  # a neighbouring host could plant cookies, but not pass for us
    if not hmac.compare_digest(sent.encode(errors="replace"), expected.encode()):
        raise NotAllowed(
            Message(
                "Nothing was changed: the form is out of date, or cookies are blocked. "
                "Go back, reload the page and try again."
            )
        )


def set_cookie(
    http: web.Request, response: web.StreamResponse, name: str, value: str, seconds: int | None
) -> None:
    """Set a cookie that scripts cannot read.

    With no `seconds`, it lasts until the browser is closed.
    """
    # Anybody may claim HTTPS: it only makes their own cookie stricter.
    is_https = http.secure or http.headers.get("X-Forwarded-Proto", "").startswith("https")
    response.set_cookie(
        name, value, max_age=seconds, httponly=True, samesite="Lax", secure=is_https or None
    )


def local_address(text: str | None, default: str) -> str:
    """The text if it is a path on this site, to which a form may redirect, else the default."""
    return text if text and re.fullmatch(r"/(?!/)[!-\[\]-~]*", text) else default
