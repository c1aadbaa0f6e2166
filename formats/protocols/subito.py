"""Orders and status messages as subito's suppliers mail them: lines of `name: value`."""

import email
import email.policy
import email.utils
import re
from collections.abc import Mapping
from dataclasses import dataclass
from email.message import MIMEPart
from enum import Enum, auto

from formats import charsets
from querylang.messages import Fault, Message

REFERENCE = "transaction-group-qualifier"

_LINE = re.compile(r"([a-z][a-z0-9-]*) ?:(.*)", re.IGNORECASE)


class BadStatus(Fault):
    """An e-mail that is not a supplier's status message."""


class SupplierOutcome(Enum):
    """What a supplier's status message says has become of an order."""

    ACCEPTED = auto()
    DECLINED = auto()
    SHIPPED = auto()
    OTHER = auto()  # which changes nothing, but is worth reading


_ANSWERS = {
    **dict.fromkeys(("ACCEPTED", "WILL-SUPPLY", "HOLD-PLACED"), SupplierOutcome.ACCEPTED),
    **dict.fromkeys(("NOT-ACCEPTED", "UNFILLED", "RETRY"), SupplierOutcome.DECLINED),
}


@dataclass(frozen=True)
class Status:
    """A supplier's status message about one order."""

    sender: str
    reference: str  # a supplier may have put a prefix of its own before ours
    outcome: SupplierOutcome
    note: str
    attachments: list[tuple[str, bytes]]  # with their names


def request(fields: Mapping[str, str]) -> str:
    """The text of an order mail, with one line for each field.

    No value can begin a line of its own.
    """
    lines = ((name, " ".join(value.split())) for name, value in fields.items())
    return "message-type: REQUEST\n" + "".join(f"{n}: {value}\n" for n, value in lines if value)


def read_status(data: bytes) -> Status:
    """Read a supplier's status message from a whole e-mail. Raises BadStatus."""
    try:
        mail = email.message_from_bytes(data, policy=email.policy.default)
        sender = email.utils.parseaddr(str(mail.get("From", "")))[1]
        body = mail.get_body(("plain",))
        fields = _fields(_text(body)) if body else {}
        attachments = [(p.get_filename(""), _content(p)) for p in mail.walk() if _is_document(p)]
    except (ValueError, LookupError, AttributeError, RecursionError):  # as `email` does on nonsense
        raise BadStatus(Message("The e-mail cannot be read.")) from None
    for name in ("message-type", REFERENCE):
        if not fields.get(name):
            raise BadStatus(Message("The e-mail's text has no line “{name}”.", name=name))
    kind, result = fields["message-type"].upper(), fields.get("results-explanation", "").upper()
    outcome = {"SHIPPED": SupplierOutcome.SHIPPED, "ANSWER": _ANSWERS.get(result)}.get(kind)
    notes = (fields.get(name) for name in ("supplier-ordernr", "reason-unfilled", "responder-note"))
    note = "; ".join(filter(None, (result or kind, *notes)))
    return Status(sender, fields[REFERENCE], outcome or SupplierOutcome.OTHER, note, attachments)


def _is_document(part: MIMEPart) -> bool:
    """Neither a covering letter, nor a logo in the text, nor a signature."""
    kind = part.get_content_type()
    is_file = kind.startswith(("application/", "image/")) and not kind.endswith("-signature")
    return is_file and (part.is_attachment() or kind == "application/pdf")


def _content(part: MIMEPart) -> bytes:
    content = part.get_payload(decode=True)
    return content if isinstance(content, bytes) else b""


def _text(part: MIMEPart) -> str:
    try:
        charset = charsets.canonical_name(part.get_content_charset(""))
    except ValueError:
        charset = charsets.AUTO
    return charsets.decode(_content(part), charsets.AUTO if charset == "ascii" else charset)


def _fields(text: str) -> dict[str, str]:
    """The first of each name, since an answer may quote the order. Indented lines go on."""
    lines: list[list[str]] = []
    for line in text.splitlines():
        found = _LINE.fullmatch(line.strip())
        if found and (not line[0].isspace() or "-" in found[1]):
            lines.append([found[1].lower(), found[2]])
        elif lines and line[:1].isspace():
            lines[-1].append(line)
    return {name: " ".join(" ".join(parts).split()) for name, *parts in reversed(lines)}
