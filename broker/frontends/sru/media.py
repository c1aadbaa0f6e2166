"""Content negotiation for SRU responses. The content is the same under all media types."""

import re
from collections.abc import Sequence

from broker.web.parameters import Parameters
from formats.protocols.sru.diagnostics import SruDiagnostic
from querylang.diagnostics import SruCode
from querylang.lists import VALUES


class NotAcceptable(SruDiagnostic):
    """The diagnostic for an `httpAccept` that cannot be met. It alone has HTTP status 406."""


def from_parameter(parameters: Parameters, offered: Sequence[str]) -> str | None:
    """The media type that the parameter httpAccept chooses, if given. Raises NotAcceptable."""
    if (accept := parameters.optional("httpAccept")) is None:
        return None
    # People type application/sru+xml into a URL, where the plus sign is a blank.
    ranges = VALUES.split(accept.replace("sru xml", "sru+xml"), ",", "httpAccept")
    if chosen := preferred(",".join(ranges), offered):
        return chosen
    message = parameters.invalid("httpAccept", ", ".join(offered)).message
    raise NotAcceptable(SruCode.UNSUPPORTED_VALUE, message, "httpAccept")


def preferred(accept: str, offered: Sequence[str]) -> str | None:
    """The offered media type that an Accept header prefers, or None if it allows none.

    A type that is named goes before one that a wildcard allows, so a browser shows the XML.
    """
    ranges = {
        part.partition(";")[0].strip()
        for part in accept.lower().split(",")
        if not re.search(r";\s*q=0(\.0*)?\s*$", part)
    }
    named = [each for each in offered if each in ranges]
    allowed = [each for each in offered if ranges & {"*/*", f"{each.partition('/')[0]}/*"}]
    return next(iter(named + allowed), None)
