"""The `[api]` table: the merged list, and the JSON and Pazpar2 services that offer it."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from broker.settings.limits import MAX_RECORDS
from targets.settings import Section


def _origin(text: str) -> str:
    """As browsers send it: in lower case, with no path and no default port."""
    origin = text.strip().lower().removesuffix("/")
    if origin != "*" and not re.fullmatch(r"https?://[^\s/?#@*]+", origin):
        raise ValueError(f"{text!r} is not an origin; expected 'https://host[:port]' or '*'")
    return origin.removesuffix(":443" if origin.startswith("https:") else ":80")


class ApiSettings(Section):
    """The `[api]` table."""

    cors_origins: frozenset[Annotated[str, AfterValidator(_origin)]] = frozenset()
    per_target: int = Field(default=100, ge=1, le=MAX_RECORDS)
    max_records: int = Field(default=10_000, ge=1)  # beyond which a search fetches no more
    session_timeout: float = Field(default=60, gt=0, le=86400)
    max_sessions: int = Field(default=5000, ge=1)
    max_session_records: int = Field(default=200_000, ge=1)  # in all sessions together
    session_megabytes: int = Field(default=1024, ge=1)  # likewise
