"""One attempt at a mail server or at an SLNP supplier, and what its failure means."""

import contextlib
import email.errors
import email.policy
import email.utils
import ssl
from collections.abc import Callable, Mapping
from email.headerregistry import Address
from email.message import EmailMessage
from typing import TypeGuard

import aiosmtplib

from broker.features.orders.settings import MailSettings, Supplier
from formats.protocols.slnp import UnsendableValue
from querylang.messages import Fault, Message
from targets.faults import cause_of
from targets.slnp.session import CommandRefused, SlnpSession

_TRANSIENT_SLNP_ERRORS = (511, 512)  # of the server's database and memory
# In seven bits any server takes it, and wrapping would break a supplier's lines.
_POLICY = email.policy.SMTP.clone(cte_type="7bit")


class PermanentFailure(Fault):
    """A failure to send that is not worth a retry, unlike any other Fault."""


class Declined(PermanentFailure):
    """The supplier has refused the order."""


async def send_mail(
    settings: MailSettings, name: str, to: str, subject: str, text: str, identity: str
) -> None:
    """Send one e-mail through the mail server.

    `identity` makes the Message-ID, by which a mail that came twice can be known.
    """
    mail = EmailMessage(_POLICY)
    mailbox, _, domain = to.rpartition("@")
    try:
        to = f"{mailbox}@{domain.encode('idna').decode()}"
        mail["From"] = Address(name, addr_spec=settings.sender)
        mail["To"] = Address(addr_spec=to)
    except (ValueError, IndexError, email.errors.MessageError):
        raise PermanentFailure(Message("“{text}” is not an e-mail address.", text=to)) from None
    mail["Subject"], mail["Date"] = subject, email.utils.formatdate(localtime=True)
    mail["Message-ID"] = f"<{identity}@{settings.sender.rpartition('@')[2]}>"
    mail["Auto-Submitted"] = "auto-generated"
    mail.set_content(text, cte="7bit" if _is_plain(text) else "quoted-printable")
    client = aiosmtplib.SMTP(
        hostname=settings.host,
        port=settings.port,
        use_tls=settings.encryption == "tls",
        start_tls=settings.encryption == "starttls",
        cert_bundle=str(settings.ca_file) if settings.ca_file else None,
        username=settings.user or None,
        password=settings.password.get_secret_value() or None,
        timeout=None,  # the outbox has one for the whole attempt
    )
    try:
        with contextlib.closing(client):
            await client.connect()
            await client.sendmail(settings.sender, [to], mail.as_bytes())
            with contextlib.suppress(aiosmtplib.SMTPException, OSError):  # the mail is theirs now
                await client.quit(timeout=1)
    except aiosmtplib.SMTPRecipientsRefused as refusal:
        raise _refusal(refusal.recipients[0], is_final=True) from None
    except aiosmtplib.SMTPResponseException as refusal:
        # A wrong password or sender is put right by the admin, and the mail should wait for that.
        raise _refusal(refusal, is_final=isinstance(refusal, aiosmtplib.SMTPDataError)) from None
    except (aiosmtplib.SMTPException, OSError) as error:
        cause = cause_of(error.__cause__) if _is_socket_error(error.__cause__) else str(error)
        raise Fault(Message("The mail server cannot be used: {cause}", cause=cause)) from None


def _is_socket_error(error: BaseException | None) -> TypeGuard[OSError]:
    return isinstance(error, OSError) and not isinstance(error, ssl.SSLError)


def _is_plain(text: str) -> bool:
    return text.isascii() and max(map(len, text.splitlines())) < 998


def _refusal(reply: aiosmtplib.SMTPResponseException, *, is_final: bool) -> Fault:
    message = Message("The mail server reports: {code} {text}", code=reply.code, text=reply.message)
    return PermanentFailure(message) if is_final and reply.code >= 500 else Fault(message)


async def order_by_slnp(
    supplier: Supplier, parameters: Mapping[str, str], in_doubt: Callable[[bool], None]
) -> str:
    """Place an order with an SLNP supplier, and return the supplier's answer.

    `in_doubt` is told while the order may or may not have arrived.
    """
    with contextlib.closing(await SlnpSession.open(supplier.address, supplier.session)) as session:
        await session.drop_unsolicited()  # which may fail while nothing is in doubt yet
        in_doubt(True)
        try:
            reply = await session.change("SLNPFLBestellung", parameters)
        except UnsendableValue as fault:
            raise PermanentFailure(fault.message) from None
        except CommandRefused as refusal:
            in_doubt(False)
            if refusal.code in _TRANSIENT_SLNP_ERRORS:
                raise
            raise Declined(refusal.message) from None
        return "; ".join(filter(None, (reply.get("PFLNummer"), reply.get("OKMsg"))))
