"""External users: asking their library systems, and keeping our copy of what those say."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Mapping
from typing import Any

import structlog

from broker.accounts import profiles, rows
from broker.accounts.faults import AccountClosed, InvalidValue, LoginUnavailable
from broker.accounts.model import User, checked_login, is_login, key_of
from broker.accounts.users import add_memberships
from broker.store import Store, upsert
from broker.store.tables import memberships, now, users
from querylang.messages import Fault, Message
from targets.faults import Refused, Unreachable
from targets.libraries import Circulation, Library, LibraryAccount, Patron, Renewal

log = structlog.get_logger()


class Libraries:
    """The configured library systems, which authenticate external users and keep their loans."""

    def __init__(
        self, store: Store, fields: profiles.Fields, libraries: Mapping[str, Library[Any]]
    ) -> None:
        self._store = store
        self._fields = fields
        self._libraries = libraries

    def claiming(self, login: str) -> list[str]:
        """The systems to which the login might belong, in the order of the configuration."""
        return [
            name
            for name, library in self._libraries.items()
            if not library.settings.logins
            or any(map(library.settings.logins.fullmatch, (login.strip(), key_of(login))))
        ]

    async def authenticate(self, login: str, password: str, known: User | None) -> User | None:
        """The user whose password a library system accepts, or None.

        The first login makes the user. Raises LoginUnavailable and AccountClosed.
        """
        names = [str(known.library)] if known else self.claiming(login)
        is_certain, is_a_guess = True, False
        for name in filter(self._libraries.__contains__, names):
            try:
                async with self._deadline(name):
                    patron = await self._libraries[name].authenticate(login.strip(), password)
            except Fault as fault:
                log.error("library system failed", library=name, cause=str(fault))
                is_certain = False
                continue
            if patron and patron.blocked:
                raise AccountClosed(Message("The library has blocked the account."))
            if patron:
                return await self._adopt(name, patron)
            is_a_guess = True
        if not is_certain:
            raise LoginUnavailable(is_a_guess=is_a_guess)
        return None

    def lends_to(self, user: User) -> bool:
        """Whether the user has an account with a library system that also lends."""
        return isinstance(self._libraries.get(user.library or ""), Circulation)

    async def account(self, user: User) -> LibraryAccount:
        async with self._circulation(user) as circulation:
            return await circulation.account(user.login)

    async def renew(self, user: User, item: str | None = None) -> list[Renewal]:
        """Renew one of the user's loans, or all if `item` is None."""
        async with self._circulation(user) as circulation:
            return await circulation.renew(user.login, item)

    async def cancel(self, user: User, item: str) -> None:
        """Cancel the user's reservation of an item."""
        async with self._circulation(user) as circulation:
            await circulation.cancel(user.login, item)

    @contextlib.asynccontextmanager
    async def _circulation(self, user: User) -> AsyncIterator[Circulation]:
        library = self._libraries.get(user.library or "")
        if not isinstance(library, Circulation):
            raise Refused(Message("“{login}” has no library account here.", login=user.login))
        async with self._deadline(str(user.library)):
            yield library

    @contextlib.asynccontextmanager
    async def _deadline(self, name: str) -> AsyncIterator[None]:
        seconds = self._libraries[name].settings.timeout
        try:
            async with asyncio.timeout(seconds):
                yield
        except TimeoutError:
            message = Message(
                "The library system did not answer within {seconds:g} s.", seconds=seconds
            ).also_for_readers()
            raise Unreachable(message) from None

    async def _adopt(self, name: str, patron: Patron) -> User | None:
        """None if the login is another user's, whose rights the patron must not inherit."""
        if not is_login(patron.login):
            log.warning("library system gave an unusable login", library=name)
            return None
        login = checked_login(patron.login)
        row = {"login": login, "login_key": key_of(login), "library": name, "created": now()}
        async with self._store.writing() as connection:
            made = upsert(connection, users).values(row | profiles.columns({}))
            await connection.execute(made.on_conflict_do_nothing())
            user = await rows.existing_user(connection, login)
            if user.library != name:
                log.warning("login is another user's", library=name, user=user.login)
                return None
            profile = profiles.columns(self._profile(name, patron, user))
            await connection.execute(users.update().filter_by(id=user.id).values(profile))
            earlier = memberships.delete().filter_by(user_id=user.id, from_library=True)
            await connection.execute(earlier)
            known, wanted = await rows.group_ids(connection), self._groups(name, patron)
            if missing := sorted(wanted - known.keys()):
                log.warning("mapped groups do not exist", library=name, groups=missing)
            pairs = [(user.id, known[key]) for key in wanted & known.keys()]
            await add_memberships(connection, pairs, from_library=True)
            return await rows.user_with_id(connection, user.id)

    def _profile(self, name: str, patron: Patron, user: User) -> dict[str, str]:
        profile = dict(user.profile)
        for key, attributes in self._libraries[name].settings.fields.items():
            field = self._fields[key]
            if field.refreshed or not (user.last_login or key in profile):
                text = " ".join(patron.attributes.get(attribute, "") for attribute in attributes)
                # A slip in the library's data is no reason to keep its reader out.
                with contextlib.suppress(InvalidValue):
                    profile[key] = profiles.checked_value(key, field, text)
        return {key: value for key, value in profile.items() if value}

    def _groups(self, name: str, patron: Patron) -> set[str]:
        theirs = {"*", *map(key_of, patron.groups)}
        mapping = self._libraries[name].settings.groups
        return {
            key_of(our) for their in mapping if key_of(their) in theirs for our in mapping[their]
        }
