"""The services over one store, and what readers do for themselves."""

import contextlib
from collections.abc import AsyncIterator, Mapping
from typing import Self

from broker.access import Address
from broker.accounts import passwords, profiles
from broker.accounts.faults import InvalidValue
from broker.accounts.groups import Groups
from broker.accounts.libraries import Libraries
from broker.accounts.logins import Logins
from broker.accounts.model import NewUser, User, checked_login, key_of
from broker.accounts.selections import Selections
from broker.accounts.throttle import LoginAttempt
from broker.accounts.tokens import LoginSessions, Tokens
from broker.accounts.users import Users
from broker.runtime.loaded_configuration import Configuration
from broker.store import Store
from querylang.messages import Fault, Message

_REGISTERING = ":register"  # counted like failures of a login, which it cannot be


class Accounts:
    """The services for users, groups, logins and library systems, over one store."""

    def __init__(self, store: Store, configuration: Configuration) -> None:
        self.store = store
        self.groups = Groups(store)
        self.tokens = Tokens(store)
        self.selections = Selections(store)
        self._configure(configuration)
        self.logins = Logins(store, self.settings, self.libraries, self.tokens, self.sessions)

    def reconfigure(self, configuration: Configuration) -> None:
        self._configure(configuration)
        self.logins.reconfigure(self.settings, self.libraries, self.sessions)

    def _configure(self, configuration: Configuration) -> None:
        self.settings = settings = configuration.broker.accounts
        self.users = Users(self.store, settings.fields, configuration.libraries)
        self.sessions = LoginSessions(self.store, settings)
        self.libraries = Libraries(self.store, settings.fields, configuration.libraries)

    @classmethod
    @contextlib.asynccontextmanager
    async def opened(
        cls, configuration: Configuration, *, migrates: bool = True
    ) -> AsyncIterator[Self]:
        """Open the store, and give the accounts for as long as the block lasts.

        Raises StoreFault. A SQLite store that does not exist is not made yet.
        """
        async with Store.opened(configuration.broker.store, migrates=migrates) as store:
            accounts = cls(store, configuration)
            async with contextlib.aclosing(accounts.logins):
                yield accounts

    async def register(
        self, login: str, password: str, profile: Mapping[str, str], address: Address | None
    ) -> User:
        """Add a reader who registers themselves.

        Raises InvalidValue, Throttled, or a Fault if registration is not open.
        """
        settings, login = self.settings, checked_login(login)
        key = key_of(settings.registration_group or "")
        group = next((g for g in await self.groups.all() if key_of(g.name) == key), None)
        if group is None or group.roles:
            raise Fault(Message("Readers cannot register themselves here."))
        passwords.check_strength(password, login, settings.min_password_length)
        blank = dict.fromkeys(settings.fields, "")  # a slip in the form is not an attempt
        profiles.changed(settings.fields, {}, blank | dict(profile), by_user=True)
        if self.libraries.claiming(login):  # its owner could never log in
            message = Message("Logins of this form are the library's. Sign in, or choose another.")
            raise InvalidValue("login", message)
        attempt = LoginAttempt(self.store, settings.throttle, _REGISTERING, address)
        async with self.store.reading() as connection:
            await attempt.check(connection)
        await attempt.begin(None)
        return await self.users.add(NewUser(login, password, [group.name], profile, by_user=True))

    async def change_password(
        self, user: User, old: str, new: str, address: Address | None
    ) -> None:
        """Change a user's password if the old one is right, and end all their sessions.

        Raises LoginRefused and InvalidValue.
        """
        passwords.check_strength(new, user.login, self.settings.min_password_length)
        await self.logins.by_password(user.login, old, address)
        await self.users.set_password(user.login, new)
