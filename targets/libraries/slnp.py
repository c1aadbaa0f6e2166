"""Readers of a Sisis library system, with their loans, reservations and fees."""

import contextlib
import re
import tomllib
from collections.abc import AsyncIterator
from dataclasses import replace
from datetime import date, datetime
from importlib import resources
from typing import Any

from pydantic import Field, ValidationInfo, field_validator

from formats.protocols.slnp import SlnpGroup, SlnpReply, UnsendableValue
from querylang.messages import Message
from targets.faults import Refused
from targets.libraries.contract import (
    Circulation,
    Fee,
    Library,
    LibraryAccount,
    LibrarySettings,
    Loan,
    Patron,
    Renewal,
    Reservation,
)
from targets.settings import Section, one_of
from targets.slnp import CommandRefused, SessionSettings, SlnpSession
from targets.slnp.session import endpoint
from targets.slnp.settings import Command, command_over

_DIALECT = tomllib.loads(resources.files(__package__).joinpath("slnp.toml").read_text("utf-8"))
_PLACEHOLDERS = {"check": ("password",), "renew": ("item",), "cancel": ("item",)}
_APPLICATION_ERROR = 510
_REFUSALS = {
    "MediaNotRenewable": Message("This item cannot be renewed."),
    "MediaRecalled": Message("This item has been recalled."),
    "FeeLimitReached": Message("The account's fees have reached their limit."),
    "MaximumRenewalsReached": Message("This loan has been renewed as often as it can be."),
    "NoCancellationPossible": Message("This reservation can no longer be cancelled."),
}


class PatronCommands(Section):
    """The SLNP command for each operation on a reader's account."""

    check: Command
    patron: Command | None
    loans: Command | None
    reservations: Command | None
    orders: Command | None
    fees: Command | None
    renew: Command | None
    cancel: Command | None

    @field_validator("*", mode="before")
    @classmethod
    def _over_the_dialect(cls, given: Any, info: ValidationInfo) -> Any:
        return command_over(_DIALECT[str(info.field_name)], given)

    @field_validator("*")
    @classmethod
    def _known_placeholders(cls, command: Command | None, info: ValidationInfo) -> Command | None:
        own = _PLACEHOLDERS.get(str(info.field_name), ())
        if command:
            used = re.findall(r"\{(\w+)\}", " ".join(command.parameters.values()))
            for placeholder in used:
                one_of(("login", "branch", *own))(placeholder)
            for placeholder in sorted({"login", *own} - set(used)):
                raise ValueError(f"no parameter has {{{placeholder}}}")
        return command


class StatusWords(Section):
    """The values by which an SLNP server reports each state, such as a blocked account."""

    accepted: tuple[str, ...] = ("J",)
    blocked: tuple[str, ...] = ("UserBlocked", "UserDeleteBlock", "UserCardExpired")
    renewable: tuple[str, ...] = ("1", "4")
    ready: tuple[str, ...] = ("2",)
    no_error: tuple[str, ...] = ("SlnpNoError", "")


class SlnpLibrarySettings(SessionSettings, LibrarySettings):
    """The keys of the library module `slnp`."""

    commands: PatronCommands = Field(default={}, validate_default=True)
    words: StatusWords = StatusWords()

    @field_validator("address")
    @classmethod
    def _is_an_endpoint(cls, address: str) -> str:
        endpoint(address)
        return address

    @field_validator("commands", mode="before")
    @classmethod
    def _over_the_dialect(cls, given: Any) -> Any:
        return _DIALECT | given if isinstance(given, dict) else given


class SlnpLibrary(Library[SlnpLibrarySettings], Circulation):
    """The library module for a Sisis system, with logins and circulation."""

    Settings = SlnpLibrarySettings

    async def authenticate(self, login: str, password: str) -> Patron | None:
        async with self._session_for(login) as session:
            return await session.patron() if await session.accepts(password) else None

    async def account(self, login: str) -> LibraryAccount:
        async with self._session_for(login) as session:
            return LibraryAccount(
                await session.loans(), await session.reservations(), await session.fees()
            )

    async def renew(self, login: str, item: str | None) -> list[Renewal]:
        async with self._session_for(login) as session:
            loans = [loan for loan in await session.loans() if item in (None, loan.item)]
            if item is not None and not loans:
                raise _not_on_the_account(item)
            renewals: list[Renewal] = []
            for loan in loans:
                if renewals:
                    await session.separate_changes()
                renewals.append(await session.renew(loan))
            return renewals

    async def cancel(self, login: str, item: str) -> None:
        async with self._session_for(login) as session:
            if all(reservation.item != item for reservation in await session.reservations()):
                raise _not_on_the_account(item)
            await session.change(self.settings.commands.cancel, item)

    @contextlib.asynccontextmanager
    async def _session_for(self, login: str) -> AsyncIterator["_PatronSession"]:
        connection = await SlnpSession.open(self.settings.address, self.settings)
        with contextlib.closing(connection):
            yield _PatronSession(connection, self.settings, login)


class _PatronSession:
    """One connection's commands for one patron."""

    def __init__(self, session: SlnpSession, settings: SlnpLibrarySettings, login: str) -> None:
        self._session = session
        self._settings = settings
        self._commands = settings.commands
        self._words = settings.words
        self._login = login

    async def accepts(self, password: str) -> bool:
        command = self._commands.check
        try:
            reply = await self._ask(command, password=password)
        except UnsendableValue:
            return False
        except CommandRefused as refusal:
            if refusal.code == _APPLICATION_ERROR:
                return False
            # Without the server's text, which may quote the line that has the PIN.
            message = Message("The password check failed with the code {code}.", code=refusal.code)
            raise Refused(message) from None
        return _values(command, reply)["result"] in self._words.accepted

    async def patron(self) -> Patron:
        if not (command := self._commands.patron):
            return Patron(self._login)
        reply = await self._ask(command)
        values = _values(command, reply)
        return Patron(
            values["login"] or self._login,
            {name: reply.get(name) for name in self._settings.attributes},
            [value for name, value in reply.fields if name == command.reply["group"]],
            values["block"] in self._words.blocked,
        )

    async def loans(self) -> list[Loan]:
        return [
            Loan(
                item=values["item"],
                title=values["title"],
                author=values["author"],
                shelf_mark=values["shelf_mark"],
                due=_date(values["due"]),
                renewals=_number(values["renewals"]),
                renewable=values["renewable"] in self._words.renewable,
            )
            for values in await self._list(self._commands.loans)
        ]

    async def reservations(self) -> list[Reservation]:
        return [
            Reservation(
                item=values["item"],
                title=values["title"],
                author=values["author"],
                expires=_date(values["expires"]),
                ready=values["status"] in self._words.ready,
            )
            for command in (self._commands.reservations, self._commands.orders)
            for values in await self._list(command)
        ]

    async def fees(self) -> list[Fee]:
        return [Fee(**values) for values in await self._list(self._commands.fees)]

    async def renew(self, loan: Loan) -> Renewal:
        try:
            values = await self.change(self._commands.renew, loan.item)
        except Refused as refusal:
            return Renewal(loan, refusal.message)
        return Renewal(
            replace(loan, due=_date(values["due"]), renewals=_number(values["renewals"]))
        )

    async def separate_changes(self) -> None:
        """Two renewals may get the same reply, so only a question between them exposes a copy."""
        if command := self._commands.patron or self._commands.loans:
            with contextlib.suppress(CommandRefused):
                await self._ask(command)

    async def change(self, command: Command | None, item: str) -> dict[str, str]:
        """Raises Refused, whether the server declines by a code or by a field."""
        if command is None:
            raise Refused(
                Message("The library system does not offer this change to a loan or a reservation.")
            )
        try:
            reply = await self._session.change(command.name, self._parameters(command, item=item))
        except CommandRefused as refusal:
            raise _declined(refusal.text) from None
        values = _values(command, reply)
        if values["error"] not in self._words.no_error:
            raise _declined(values["error"])
        return values

    async def _list(self, command: Command | None) -> list[dict[str, str]]:
        if command is None:
            return []
        reply = await self._session.look_up(command.name, self._parameters(command))
        return [_values(command, record) for record in reply.records()]

    async def _ask(self, command: Command, **values: str) -> SlnpReply:
        return await self._session.ask(command.name, self._parameters(command, **values))

    def _parameters(self, command: Command, **values: str) -> dict[str, str]:
        return command.filled(login=self._login, branch=self._settings.branch, **values)


def _values(command: Command, group: SlnpGroup) -> dict[str, str]:
    """Under our words for them. Some servers put a reply's values into a group."""
    places = [group, *group.records()]
    return {
        word: next(filter(None, (place.get(name) for place in places)), "")
        for word, name in command.reply.items()
    }


def _date(text: str) -> date | None:
    for form in ("%d.%m.%Y", "%Y-%m-%d"):
        with contextlib.suppress(ValueError):
            return datetime.strptime(text[:10], form).date()
    return None


def _number(text: str) -> int | None:
    return int(text) if re.fullmatch("[0-9]{1,9}", text) else None


def _declined(text: str) -> Refused:
    unknown = Message("The library system declines: {cause}", cause=text)
    return Refused(next((said for code, said in _REFUSALS.items() if code in text), unknown))


def _not_on_the_account(item: str) -> Refused:
    return Refused(Message("The account has no item “{item}”.", item=item[:100]))
