"""A server's diagnostics as faults."""

import contextlib
from collections.abc import Iterable
from typing import Any

from formats import charsets
from formats.protocols.z3950.bib1 import MEANINGS
from formats.protocols.z3950.codec import Fields, external_value, module
from formats.serialisation.ber import BadEncoding, oid_octets
from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message

BIB1_DIAGNOSTICS = "1.2.840.10003.4.1"
DIAGNOSTIC_LIST = "1.2.840.10003.4.2"


class Z3950Diagnostic(Fault):
    """A diagnostic by which a server declines a request. The association goes on."""


def read_diagnostics(values: Iterable[tuple[str, Any]]) -> list[Z3950Diagnostic]:
    found = []
    for kind, fields in values:
        if kind == "default":
            found.append(_default(fields))
        elif fields.get("syntax") == DIAGNOSTIC_LIST:
            found += map(_listed, external_value(fields, "DiagnosticList"))
        else:
            found.append(unexplained())
    return found


def read_remarks(units: Iterable[bytes]) -> list[Z3950Diagnostic]:
    """The diagnostics in a search's additional information, where a broker puts its warnings."""
    found: list[Z3950Diagnostic] = []
    for unit in units:
        # Zebra sends other information with every search, and decoding that would be wasted.
        if oid_octets(DIAGNOSTIC_LIST) in unit:
            with contextlib.suppress(BadEncoding):
                kind, fields = module().decode("InfoUnit", unit)["content"]
                if kind == "external" and fields.get("syntax") == DIAGNOSTIC_LIST:
                    found += map(_listed, external_value(fields, "DiagnosticList"))
    return found


def unexplained() -> Z3950Diagnostic:
    return Z3950Diagnostic(Message("The target declined the request without a reason."))


def _listed(item: Fields) -> Z3950Diagnostic:
    kind, fields = item.get("diagnostic", (None, None))
    if kind == "default":
        return _default(fields)
    if text := charsets.decode(item.get("message", b"")[:500]):
        return Z3950Diagnostic(Message("The target reports: {text}", text=text), detail=text)
    return _worded(Bib1.UNSPECIFIED_ERROR, b"")


def _default(fields: Fields) -> Z3950Diagnostic:
    # The set is not checked: servers label Bib-1 codes wrongly more often than they use others.
    code = fields["code"] if 0 < fields["code"] < 2**31 else Bib1.UNSPECIFIED_ERROR
    return _worded(code, fields["detail"][1] if "detail" in fields else b"")


def _worded(code: int, raw_detail: bytes) -> Z3950Diagnostic:
    meaning = MEANINGS.get(code, MEANINGS[Bib1.UNSPECIFIED_ERROR])
    if detail := charsets.decode(raw_detail[:500]):
        meaning = Message("{meaning} ({detail})", meaning=meaning, detail=detail)
    message = Message(
        "The target reports diagnostic {code}: {meaning}.", code=code, meaning=meaning
    )
    return Z3950Diagnostic(message, code, detail)
