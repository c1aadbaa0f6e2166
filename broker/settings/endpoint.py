"""Where a front end listens."""

import re
from typing import Annotated, Any, NamedTuple

from pydantic import PlainValidator


class Endpoint(NamedTuple):
    """A host and a port to listen on."""

    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _endpoint(value: Any) -> Endpoint:
    """With no host, loopback: listening to the world must be asked for by name."""
    if isinstance(value, Endpoint):
        return value
    match = re.fullmatch(r"(?:(?:\[([^\]]+)\]|([^\s:/]*)):)?([0-9]{1,5})", str(value).strip())
    if not match or int(match[3]) > 65535:
        raise ValueError("expected host:port, such as '127.0.0.1:8080' or '[::1]:8080'")
    return Endpoint(match[1] or match[2] or "127.0.0.1", int(match[3]))


Listen = Annotated[Endpoint, PlainValidator(_endpoint, json_schema_input_type=str | int)]
