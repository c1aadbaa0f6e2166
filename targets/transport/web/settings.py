"""The keys that all targets on the web have, and the client that they describe."""

from pydantic import Field, SecretStr

from targets.settings import OneOrMore, TargetSettings
from targets.transport.network import NetworkSettings
from targets.transport.web.client import Headers, WebClient
from targets.transport.web.hosts import Host, HttpAddress


class WebSettings(TargetSettings, NetworkSettings):
    """The keys of every target that is reached over HTTP."""

    address: OneOrMore[HttpAddress]
    hosts: tuple[Host, ...] = ()
    user: str | None = None
    password: SecretStr | None = None
    headers: Headers = Field(default={}, repr=False)

    def client(self, address: str) -> WebClient:
        password = self.password.get_secret_value() if self.password else ""
        return WebClient(
            address,
            hosts=self.hosts,
            credentials=None if self.user is None else (self.user, password),
            headers=self.headers,
            limit=self.max_reply_size,
            max_retry_wait=self.timeout / 2,
            tls=self.tls,
        )
