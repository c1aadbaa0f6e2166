"""Which edits of `broker.toml` a running broker can follow, and how they reach its parts."""

from collections.abc import Callable, Iterator
from operator import attrgetter
from typing import TypeVar

from broker.settings.keys import BrokerSettings, FeatureSettings
from targets.settings import Section

SectionT = TypeVar("SectionT", bound=Section)

# Sockets, routes and connections are built from these once.
_FIXED_AT_START = (
    *("http.listen", "http.idle_timeout", "http.max_request_size", "http.max_url_size"),
    *("z3950.listen", "z3950.proxies"),
    *("store", "cluster"),
)


class CurrentSettings:
    """The settings that are in force. Read `value` at each use, or `follow` it."""

    def __init__(self, value: BrokerSettings) -> None:
        self.value = value
        self._followers: list[Callable[[BrokerSettings], None]] = []

    def follow(self, follower: Callable[[BrokerSettings], None]) -> None:
        """Register a function that is called with the settings after each reload."""
        self._followers.append(follower)

    def replace(self, value: BrokerSettings) -> None:
        self.value = value
        for follower in self._followers:
            follower(value)


def without_restart(
    running: BrokerSettings, edited: BrokerSettings
) -> tuple[BrokerSettings, list[str]]:
    """The edited settings as far as they can take effect now, and the changed keys that cannot."""
    held_back = []
    for key in _fixed_keys(running, edited):
        if (value := attrgetter(key)(running)) != attrgetter(key)(edited):
            edited = _with_value(edited, key, value)
            held_back.append(key)
    return edited, held_back


def _fixed_keys(running: BrokerSettings, edited: BrokerSettings) -> Iterator[str]:
    yield from _FIXED_AT_START
    for _, table in running:
        if isinstance(table, FeatureSettings):
            yield from table.fixed_at_start
    for name in ("http", "z3950"):
        tls = getattr(running, name).tls
        if bool(tls) != bool(getattr(edited, name).tls):
            yield f"{name}.tls"
        if tls:  # the socket has them for handshakes
            yield from (f"{name}.request_timeout", f"{name}.send_timeout")


def _with_value(section: SectionT, key: str, value: object) -> SectionT:
    name, _, rest = key.partition(".")
    inner = _with_value(getattr(section, name), rest, value) if rest else value
    return section.model_copy(update={name: inner})
