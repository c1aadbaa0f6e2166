"""Which media type a response goes under. Its content is the same under all."""

import re
from collections.abc import Sequence

from broker.web.parameters import Parameters
from formats.protocols.sru.diagnostics import UNSUPPORTED_VALUE, SruDiagnostic
from querylang.lists import VALUES


class NotAcceptable(SruDiagnostic):
    """SRU answers this alone with an HTTP error, 406."""


def demanded(parameters: Parameters, offered: Sequence[str]) -> str | None:
    """By the parameter httpAccept. Raises NotAcceptable."""
    if (wish := parameters.optional("httpAccept")) is None:
        return None
    # People type application/sru+xml into a URL, where the plus sign is a blank.
    ranges = VALUES.split(wish.replace("sru xml", "sru+xml"), ",", "httpAccept")
    if chosen := preferred(",".join(ranges), offered):
        return chosen
    message = parameters.invalid("httpAccept", ", ".join(offered)).message
    raise NotAcceptable(UNSUPPORTED_VALUE, message, "httpAccept")


def preferred(accept: str, offered: Sequence[str]) -> str | None:
    """A type that is named goes before one that a wildcard allows, so a browser shows the XML."""
    ranges = {
        part.partition(";")[0].strip()
        for part in accept.lower().split(",")
        if not re.search(r";\s*q=0(\.0*)?\s*$", part)
    }
    named = [each for each in offered if each in ranges]
    allowed = [each for each in offered if ranges & {"*/*", f"{each.partition('/')[0]}/*"}]
    return next(iter(named + allowed), None)
