"""TLS towards targets: the authorities to trust, and our client certificate."""

import ssl
from functools import cached_property
from pathlib import Path
from typing import Self

from pydantic import model_validator

from querylang.messages import Message
from targets.faults import Unreachable
from targets.settings import ConfigPath, Section


class TlsSettings(Section):
    """The table [tls]: how to verify a server, and which certificate to show it."""

    ca_file: ConfigPath | None = None  # trusted in place of the system's authorities
    verify: bool = True
    certificate: ConfigPath | None = None  # ours, for a server that asks for one
    key: ConfigPath | None = None

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        if self.key and not self.certificate:
            raise ValueError("'key' needs its 'certificate'")
        if self.ca_file and not self.verify:
            raise ValueError("'ca_file' means nothing with verify = false")
        if self.ca_file or self.certificate:
            _ = self.context
        return self

    @cached_property
    def context(self) -> ssl.SSLContext:
        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            cause = "it has no certificate in PEM form" if _is_tls(error) else error.strerror
            raise ValueError(f"cannot read {self.ca_file}: {cause}") from None
        if not self.verify:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        if self.certificate:
            load_certificate(context, self.certificate, self.key)
        return context


def load_certificate(context: ssl.SSLContext, certificate: Path, key: Path | None) -> None:
    """Load a certificate and its private key into a TLS context.

    With no `key`, the key is in the certificate's file. Raises ValueError.
    """

    def passphrase() -> str:  # or OpenSSL would ask at the terminal
        raise ValueError(f"the key in {key or certificate} has a passphrase; store it without one")

    try:
        for file in filter(None, (certificate, key)):
            file.open("rb").close()
        context.load_cert_chain(certificate, key, passphrase)
    except OSError as error:
        if not _is_tls(error):
            raise ValueError(f"cannot read {error.filename}: {error.strerror}") from None
        raise ValueError(
            f"expected a certificate in {certificate} and its own key in {key or 'the same file'}, "
            "both in PEM form"
        ) from None


def _is_tls(error: OSError) -> bool:
    return isinstance(error, ssl.SSLError)


def handshake_failed(error: BaseException | None) -> Unreachable:
    """The fault for a handshake that failed."""
    cause: Message | str
    if isinstance(error, ssl.SSLCertVerificationError):
        cause = error.verify_message
    elif isinstance(error, ssl.SSLError) and error.reason:
        cause = error.reason.lower().replace("_", " ")
    else:
        cause = Message("it hung up during the handshake")
    return Unreachable(Message("No secure connection to the target: {cause}", cause=cause))
