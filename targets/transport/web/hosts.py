"""Web addresses, and the hosts to which a target's links and redirects may lead. No I/O."""

import re
from collections.abc import Iterable
from typing import Annotated
from urllib.parse import quote, urljoin, urlsplit

from pydantic import AfterValidator
from yarl import URL

from querylang.messages import Message
from targets.faults import Refused


class ForeignHost(Refused):
    """A link or a redirect to a host that the target's file does not allow."""

    def __init__(self, url: URL) -> None:
        super().__init__(
            Message(
                "The target refers to {host}, which is not among its configured hosts.",
                host=url.host_port_subcomponent,
            )
        )


def _parsed(url: str, base: str = "") -> URL:
    """With the escapes as they are, since they need not be UTF-8. Raises ValueError."""
    parts = urlsplit(urljoin(base, url.strip()) if base else url)
    if parts.scheme not in ("http", "https") or not parts.hostname:
        raise ValueError("not an http(s) URL")
    origin = URL.build(scheme=parts.scheme, host=parts.hostname, port=parts.port)
    rest = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
    escaped = quote(rest, safe="%/?:@!$&'()*+,;=[]", errors="surrogateescape")
    return URL(f"{origin}{escaped}", encoded=True)


def _address(address: str) -> str:
    address = address.strip()
    try:
        _parsed(address)
    except ValueError:
        raise ValueError("expected a URL such as https://host/path or http://host:8080") from None
    if "@" in urlsplit(address).netloc:
        raise ValueError("credentials do not belong in the address")
    return address


def _host_and_port(pattern: str) -> tuple[str, int | None]:
    wildcard = "*." if pattern.startswith("*.") else ""
    name = pattern.removeprefix(wildcard)
    try:
        url = _parsed(f"http://{name}")
    except ValueError:
        url = None
    if url is None or re.search(r"[/@?#*]", name):
        raise ValueError("expected host, host:port or *.domain, with no scheme or path")
    return f"{wildcard}{url.raw_host}", urlsplit(f"//{name}").port


def _host(pattern: str) -> str:
    _host_and_port(pattern)
    return pattern


HttpAddress = Annotated[str, AfterValidator(_address)]
Host = Annotated[str, AfterValidator(_host)]  # without a port it means 80 and 443


class AllowedHosts:
    """The host of the address, which is home, and those that are named beside it."""

    def __init__(self, address: str, others: Iterable[str]) -> None:
        self._home = _parsed(address)
        self._others = [_host_and_port(pattern) for pattern in others]

    def is_home(self, url: URL) -> bool:
        home = self._home
        upgraded = home.scheme == "http" and (home.port, url.scheme, url.port) == (80, "https", 443)
        same_service = (url.scheme, url.port) == (home.scheme, home.port)
        return url.raw_host == home.raw_host and (same_service or upgraded)

    def _is_named(self, url: URL) -> bool:
        host = url.raw_host or ""
        return any(
            (host.endswith(name[1:]) if name.startswith("*.") else host == name)
            and (url.port == port if port else url.is_default_port())
            for name, port in self._others
        )

    def resolve(self, link: str, base: str) -> URL:
        """Where the link leads. Raises Refused if that is not allowed."""
        try:
            url = _parsed(link, base)
        except ValueError:
            raise Refused(Message("The target refers to something that is no web page.")) from None
        if not (self.is_home(url) or self._is_named(url)):
            raise ForeignHost(url)
        return url
