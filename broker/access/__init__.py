"""Who is asking, and whether a target's rules let them in."""

import re
from contextvars import ContextVar
from dataclasses import dataclass
from enum import StrEnum
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from typing import Annotated, Any

from pydantic import PlainValidator

from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message
from targets.settings import Section

Address = IPv4Address | IPv6Address


class Forbidden(Fault):
    """The fault for a target that the caller may not use."""

    diagnostic = Bib1.ACCESS_DENIED

    def __init__(self, path: str) -> None:
        super().__init__(
            Message("You may not use “{path}”.", path=path).also_for_readers(), detail=path
        )


class Role(StrEnum):
    """What a group's members may do besides searching. No role grants access to a target."""

    ADMIN = "admin"
    STAFF = "staff"


@dataclass(frozen=True, slots=True)
class Principal:
    """The caller of a request, with all that decides what it may use."""

    address: Address | None = None
    user: str | None = None  # a login, or `peer:` and the name that another broker vouches for
    collections: frozenset[str] = frozenset()
    # Whoever runs a command on the configuration can read its files anyway.
    is_operator: bool = False
    via: tuple[str, ...] = ()  # the ids of the brokers through which the request has come
    user_id: int | None = None  # only a user in our own store has one
    roles: frozenset[Role] = frozenset()


# The principal of the running job. Only the wrapper that calls another broker needs to know.
CALLER: ContextVar[Principal] = ContextVar("caller")


def parse_address(text: str) -> Address:
    """Parse a client's IP address. Raises ValueError.

    An IPv4-mapped address counts as IPv4, and a zone is dropped.
    """
    address = ip_address(text.strip().partition("%")[0])
    return (isinstance(address, IPv6Address) and address.ipv4_mapped) or address


def network_of(address: Address | None) -> str:
    """The key by which limits count a client. For IPv6 it is the /64, which one host can own."""
    if isinstance(address, IPv6Address):
        return str(IPv6Network((address, 64), strict=False))
    return str(address)


@dataclass(frozen=True, slots=True)
class AddressPattern:
    """A range of IP addresses, or all of them."""

    network: IPv4Network | IPv6Network | None  # None is `all`

    def matches(self, address: Address | None) -> bool:
        return self.network is None or (address is not None and address in self.network)


def parse_pattern(text: Any) -> AddressPattern:
    pattern = str(text).strip().lower()
    if pattern == "all":
        return AddressPattern(None)
    if re.fullmatch(r"([0-9]+\.){1,3}%", pattern):
        octets = pattern.split(".")[:-1]
        pattern = ".".join(octets + ["0"] * (4 - len(octets))) + f"/{8 * len(octets)}"
    try:
        network = ip_network(pattern, strict=False)
    except ValueError:
        raise ValueError(
            f"{text!r} is not an address pattern; expected 'all', '131.31.%', an address or CIDR"
        ) from None
    if isinstance(network, IPv6Network) and (mapped := network.network_address.ipv4_mapped):
        network = IPv4Network((mapped, network.prefixlen - 96))
    return AddressPattern(network)


@dataclass(frozen=True, slots=True)
class AddressRule:
    """A rule that allows or denies a range of IP addresses."""

    pattern: AddressPattern
    allows: bool

    def __str__(self) -> str:
        return f"{self.pattern.network or 'all'}@{'allow' if self.allows else 'deny'}"


def _parse_rule(text: Any) -> AddressRule:
    pattern, at, verdict = str(text).rpartition("@")
    verdict = verdict.strip().lower()
    if not at or verdict not in ("allow", "deny"):
        raise ValueError(f"{text!r} must end in '@allow' or '@deny'")
    return AddressRule(parse_pattern(pattern), verdict == "allow")


Pattern = Annotated[AddressPattern, PlainValidator(parse_pattern, json_schema_input_type=str)]
_Rule = Annotated[AddressRule, PlainValidator(_parse_rule, json_schema_input_type=str)]


class AccessRules(Section):
    """Who may use a target: by IP address, or by a collection that the user holds."""

    ip: tuple[_Rule, ...] = ()
    collections: frozenset[str] = frozenset()

    def admit(self, principal: Principal) -> bool:
        if principal.is_operator or not (self.ip or self.collections):
            return True
        if not self.collections.isdisjoint(principal.collections):
            return True
        if principal.address is None and any(not rule.allows for rule in self.ip):
            return False  # an unknown address might be a denied one
        verdicts = {rule.allows for rule in self.ip if rule.pattern.matches(principal.address)}
        return verdicts == {True}
