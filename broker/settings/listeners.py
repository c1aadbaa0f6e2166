"""The keys that `[http]` and `[z3950]` share, and the `[shutdown]` table."""

import ssl
from typing import Self

from pydantic import Field, model_validator

from targets.settings import ConfigPath, Section
from targets.transport.tls import load_certificate


class CertificateSettings(Section):
    """A listener's TLS certificate and private key."""

    certificate: ConfigPath  # followed by its chain
    key: ConfigPath | None = None

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        self.new_context()
        return self

    def new_context(self) -> ssl.SSLContext:
        """Make a TLS context from the files as they are now. Raises ValueError."""
        context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        load_certificate(context, self.certificate, self.key)
        return context


class ListenerSettings(Section):
    """The keys that the `[http]` and `[z3950]` tables share."""

    max_connections: int = Field(default=10_000, ge=1)
    max_connections_per_client: int = Field(default=1000, ge=1)
    request_timeout: float = Field(default=30, gt=0, le=3600)
    send_timeout: float = Field(default=60, ge=0.001, le=86400)
    tls: CertificateSettings | None = None


class ShutdownSettings(Section):
    """The `[shutdown]` table."""

    notice: float = Field(default=0, ge=0, le=3600)  # for load balancers to see /healthz fail
    timeout: float = Field(default=20, ge=0, le=3600)
