"""Request signatures between brokers, and the detection of loops among them."""

import hmac
import time
from collections.abc import Iterable, Sequence

from pydantic import SecretStr

from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message

SIGNATURE_HEADER = "Elektra-Signature"
MAX_HOPS = 4
_MAX_CLOCK_DIFFERENCE = 300


def is_loop(via: Sequence[str], broker_id: str) -> bool:
    """Whether a request has come through this broker before, or through too many.

    The hop limit ends a circle that ids miss, as after a restart or through a replica.
    """
    return broker_id in via or len(via) > MAX_HOPS


def sign(body: bytes, secret: SecretStr, at: int | None = None) -> str:
    """The signature of a call to a peer: the time, and an HMAC of the time and the body.

    The secret itself never travels, and a signature fits only its own call.
    """
    at = int(time.time()) if at is None else at
    digest = hmac.digest(secret.get_secret_value().encode(), b"%d %b" % (at, body), "sha256")
    return f"{at} {digest.hex()}"


def verify(body: bytes, signature: str, accepted: Iterable[SecretStr]) -> None:
    stamp = signature.partition(" ")[0]
    at = int(stamp) if stamp.isascii() and stamp.isdigit() and len(stamp) < 20 else 0
    given = signature.encode(errors="replace")
    if not any(hmac.compare_digest(sign(body, secret, at).encode(), given) for secret in accepted):
        raise Fault(
            Message("The other broker does not share this secret."), Bib1.ACCESS_CONTROL_FAILURE
        )
    if abs(time.time() - at) > _MAX_CLOCK_DIFFERENCE:
        raise Fault(
            Message("The two brokers' clocks are more than five minutes apart."),
            Bib1.ACCESS_CONTROL_FAILURE,
        )
