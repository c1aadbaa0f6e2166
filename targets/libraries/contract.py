"""What a library module does. It registers in the entry point group `elektra.libraries`.

A module raises the faults of `targets.faults`, and none of them may repeat a password. The broker
sets the deadline, and cancels a call that passes it.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import ClassVar, Generic, TypeVar

from pydantic import Field, field_validator

from querylang.messages import Message
from targets.settings import OneOrMore, Section


class LibrarySettings(Section):
    """The base of each module's settings model."""

    module: str
    address: str
    timeout: float = Field(default=10, gt=0, le=3600)
    logins: re.Pattern[str] | None = None  # no other login's password is sent to this system
    fields: dict[str, OneOrMore[str]] = {}  # from a profile field to the attributes that make it
    groups: dict[str, OneOrMore[str]] = {}  # from the system's group, or "*", to ours

    @field_validator("logins")
    @classmethod
    def _ignoring_case(cls, pattern: re.Pattern[str] | None) -> re.Pattern[str] | None:
        """As logins do, or whoever registers `b123` would shut out the reader `B123`."""
        return pattern and re.compile(pattern.pattern, pattern.flags | re.IGNORECASE)

    @property
    def attributes(self) -> list[str]:
        return sorted({name for names in self.fields.values() for name in names})


@dataclass(frozen=True)
class Patron:
    """A reader whom a library system has authenticated."""

    # In the system's own spelling: a second spelling would be a second user, and evade a lock.
    login: str
    attributes: Mapping[str, str] = field(default_factory=dict)  # those that the settings name
    groups: Sequence[str] = ()
    blocked: bool = False


SettingsT = TypeVar("SettingsT", bound=LibrarySettings)


class Library(ABC, Generic[SettingsT]):
    """The base of a library module, which checks readers' passwords with an outside system."""

    Settings: ClassVar[type[LibrarySettings]]

    def __init__(self, settings: SettingsT) -> None:
        self.settings = settings

    @abstractmethod
    async def authenticate(self, login: str, password: str) -> Patron | None:
        """Check a reader's password with the library system, and return the patron.

        Returns None for an unknown login or a wrong password.
        """


@dataclass(frozen=True)
class Loan:
    """An item that is lent to a reader."""

    item: str
    title: str
    author: str
    shelf_mark: str
    due: date | None
    renewals: int | None
    renewable: bool


@dataclass(frozen=True)
class Reservation:
    """A reader's reservation of an item, or an order from the stacks."""

    item: str
    title: str
    author: str
    expires: date | None
    ready: bool  # to be picked up


@dataclass(frozen=True)
class Fee:
    """An amount that a reader owes."""

    amount: str  # as the system writes it
    reason: str
    title: str


@dataclass(frozen=True)
class LibraryAccount:
    """A reader's loans, reservations and fees."""

    loans: Sequence[Loan] = ()
    reservations: Sequence[Reservation] = ()
    fees: Sequence[Fee] = ()


@dataclass(frozen=True)
class Renewal:
    """The outcome of an attempt to renew one loan."""

    loan: Loan  # as it is now
    refusal: Message | None = None


class Circulation(ABC):
    """A second base for a module whose system also lends."""

    @abstractmethod
    async def account(self, login: str) -> LibraryAccount: ...

    @abstractmethod
    async def renew(self, login: str, item: str | None) -> list[Renewal]:
        """Renew one loan, or all if `item` is None, and return the outcome for each.

        Raises Refused if the item is not lent to this patron.
        """

    @abstractmethod
    async def cancel(self, login: str, item: str) -> None:
        """Cancel the patron's reservation of an item. Raises Refused."""
