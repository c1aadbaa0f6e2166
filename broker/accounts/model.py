"""Users and groups as values, and the rules for their names."""

import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime

from broker.access import Address, Principal, Role
from broker.accounts.faults import AccountClosed, InvalidValue
from querylang.diagnostics import Bib1
from querylang.messages import Message

MAX_NAME = 200


@dataclass(frozen=True)
class Group:
    """A group of users, with the collections and roles that it grants."""

    name: str
    collections: frozenset[str] = frozenset()
    roles: frozenset[Role] = frozenset()


@dataclass(frozen=True)
class User:
    """A user's account, as the store had it at one moment."""

    id: int
    login: str
    library: str | None  # None for an internal user
    groups: Sequence[Group]
    profile: Mapping[str, str]
    expires: date | None  # the last valid day
    lock_reason: str | None
    created: datetime
    deleted: datetime | None
    last_login: datetime | None
    last_address: str | None
    password_hash: str | None = field(repr=False)

    @property
    def collections(self) -> frozenset[str]:
        return frozenset(name for group in self.groups for name in group.collections)

    @property
    def roles(self) -> frozenset[Role]:
        """The roles that the user's groups grant. An admin is staff as well."""
        granted = frozenset(role for group in self.groups for role in group.roles)
        return granted | {Role.STAFF} if Role.ADMIN in granted else granted

    @property
    def closure(self) -> AccountClosed | None:
        """Why the user cannot log in. The reason for a lock is for the staff alone."""
        if self.deleted:
            return AccountClosed(Message("The account has been deleted."))
        if self.lock_reason is not None:
            return AccountClosed(Message("The account is locked."))
        if self.expires and self.expires < date.today():
            message = Message("The account was valid until {day}.", day=self.expires)
            return AccountClosed(message, Bib1.ACCOUNT_EXPIRED)
        return None

    def principal(self, address: Address | None) -> Principal:
        return Principal(address, self.login, self.collections, user_id=self.id, roles=self.roles)


@dataclass(frozen=True)
class NewUser:
    """The values from which a user is added or updated."""

    login: str
    password: str | None = field(default=None, repr=False)  # with none, only tokens let them in
    groups: Sequence[str] = ()
    profile: Mapping[str, str] = field(default_factory=dict)
    expires: date | None = None
    library: str | None = None
    by_user: bool = False  # who can fill only the editable fields


def key_of(name: str) -> str:
    """The key by which logins and group names are compared, whatever their case.

    Any text gives one that can be stored.
    """
    folded = unicodedata.normalize("NFKC", unicodedata.normalize("NFKC", name).casefold())
    return "".join(c if c.isprintable() else "\ufffd" for c in " ".join(folded.split()))


def is_name(text: str) -> bool:
    name = " ".join(text.split())
    return 0 < len(name) <= MAX_NAME and name.isprintable() and "\ufffd" not in name


def checked_name(text: str, what: str = "name") -> str:
    """The text, normalised. Raises InvalidValue for the field `what` if it cannot be a name."""
    if not is_name(text):
        raise InvalidValue(what, _bad_name(what))
    return unicodedata.normalize("NFC", " ".join(text.split()))


def _bad_name(what: str) -> Message:
    match what:
        case "collection":
            return Message(
                "A collection's name must have 1 to {limit} printable characters.", limit=MAX_NAME
            )
        case "paths":
            return Message(
                "A catalogue's path must have 1 to {limit} printable characters.", limit=MAX_NAME
            )
        case "reason":
            return Message(
                "The reason for a lock can have at most {limit} characters, all printable.",
                limit=MAX_NAME,
            )
        case _:
            return Message("The name must have 1 to {limit} printable characters.", limit=MAX_NAME)


def is_login(text: str) -> bool:
    """Whether the text can be a login.

    HTTP Basic ends a login at a colon, and Z39.50 at a slash.
    """
    return is_name(text) and not {":", "/"} & set(key_of(text))


def checked_login(text: str) -> str:
    if not is_login(text):
        message = Message(
            "A login has 1 to {limit} printable characters, and no colon or slash.", limit=MAX_NAME
        )
        raise InvalidValue("login", message)
    return checked_name(text)
