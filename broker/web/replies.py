"""What the replies of all front ends have in common."""

import structlog

from broker.search.core.fair_queue import Overloaded
from broker.search.merging import RecordUnavailable, UnknownRecord
from broker.store import NoSuchEntry, StoreFault
from querylang.messages import Fault

# For replies that are written as targets answer. The last header keeps nginx from holding them.
STREAMING_HEADERS = {
    "Cache-Control": "no-store",
    "X-Content-Type-Options": "nosniff",
    "X-Accel-Buffering": "no",
}

_STATUSES = {
    NoSuchEntry: 404,
    UnknownRecord: 404,
    RecordUnavailable: 502,
    StoreFault: 503,
    Overloaded: 503,
}


def request_id() -> str:
    return str(structlog.contextvars.get_contextvars()["request"])


def status_of(fault: Fault) -> int:
    """The HTTP status of a fault, for a page or JSON.

    That of a refused login is set by `logins.with_login_refusal`.
    """
    return next((status for kind, status in _STATUSES.items() if isinstance(fault, kind)), 400)
