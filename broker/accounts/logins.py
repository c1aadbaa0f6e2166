"""From credentials to a user, for every front end.

The user is read from the store each time, so that a change by any process holds at once. All that
a broker remembers is that a password was right, which spares it Argon2 or the library system.
"""

import asyncio
import contextlib
import hmac
import secrets
import time
from collections import OrderedDict
from collections.abc import Iterator
from typing import NamedTuple

import structlog
from sqlalchemy.ext.asyncio import AsyncConnection

from broker.access import Address
from broker.accounts import passwords, rows, throttle
from broker.accounts.faults import AccountClosed, LoginRefused, LoginUnavailable
from broker.accounts.libraries import Libraries
from broker.accounts.model import User, is_login, key_of
from broker.accounts.throttle import FailedLogin, LoginAttempt
from broker.accounts.tokens import LoginSessions, Tokens, is_token
from broker.settings.accounts import AccountSettings
from broker.store import Store, StoreFault
from broker.store.tables import now, users

_MAX_REMEMBERED = 10_000

log = structlog.get_logger(category="session")


class _Verified(NamedTuple):
    user_id: int
    password_hash: str | None
    library: str | None
    until: float

    async def user(self, connection: AsyncConnection) -> User | None:
        """As they are now, if the password is still theirs."""
        user = await rows.user_with_id(connection, self.user_id)
        if user is None or user.deleted:
            return None
        is_same = user.password_hash == self.password_hash and user.library == self.library
        return user if is_same else None


class Logins:
    """Authenticates users by password, token or session.

    Each `by_` method gives a user whose account is open, or raises LoginRefused.
    """

    def __init__(
        self,
        store: Store,
        settings: AccountSettings,
        libraries: Libraries,
        tokens: Tokens,
        sessions: LoginSessions,
    ) -> None:
        self._store = store
        self._settings = settings
        self._libraries = libraries
        self._tokens = tokens
        self._sessions = sessions
        self._key = secrets.token_bytes(32)
        self._verified: OrderedDict[bytes, _Verified] = OrderedDict()  # oldest first
        self._verifying: dict[tuple[bytes, Address | None], asyncio.Task[_Verified]] = {}

    def reconfigure(
        self, settings: AccountSettings, libraries: Libraries, sessions: LoginSessions
    ) -> None:
        self._settings, self._libraries, self._sessions = settings, libraries, sessions
        self._verified.clear()  # the system that vouched for a password may be gone

    async def by_password(self, login: str, password: str, address: Address | None) -> User:
        with _refusing():
            if not (is_login(login) and passwords.is_password(password)):
                raise LoginRefused.wrong_password()
            if not (self._store.exists or self._libraries.claiming(login)):
                await passwords.matches(None, password)
                raise LoginRefused.wrong_password()
            secret = hmac.digest(self._key, f"{login}:{password}".encode(), "sha256")
            attempt = LoginAttempt(self._store, self._settings.throttle, login, address)
            async with self._store.reading() as connection:
                # Also for a remembered password, or a throttled guesser would learn when it is hit.
                has_failed = await attempt.check(connection)
                verified = self._verified.get(secret)
                is_fresh = verified and verified.until > time.monotonic()
                user = await verified.user(connection) if verified and is_fresh else None
            if user and not has_failed:
                return _if_open(user)
            # A page's first requests come together, and are one attempt.
            key = secret, address
            if key not in self._verifying:
                task = asyncio.create_task(self._verify(attempt, login, password, secret, address))
                task.add_done_callback(lambda _: self._verifying.pop(key))
                task.add_done_callback(lambda done: done.cancelled() or done.exception())
                self._verifying[key] = task
            # A client that hangs up must not leave a right password counted as a failure.
            verified = await asyncio.shield(self._verifying[key])
            # That attempt may have begun before this request, and before a change to the user.
            async with self._store.reading() as connection:
                if user := await verified.user(connection):
                    return _if_open(user)
            raise LoginRefused.wrong_password()

    async def by_token(self, token: str) -> User:
        with _refusing():
            return _if_open(await self._tokens.holder(token))

    async def by_session(self, secret: str) -> User:
        with _refusing():
            return _if_open(await self._sessions.holder(secret))

    async def by_password_or_token(self, login: str, secret: str, address: Address | None) -> User:
        """Authenticate a user by a secret that is either their password or their token.

        This is for the protocols that have a place for a password alone.
        """
        if not is_token(secret):
            return await self.by_password(login, secret, address)
        user = await self.by_token(secret)
        if key_of(user.login) != key_of(login):
            raise LoginRefused.wrong_password()
        return user

    async def failures(self, user: User, count: int = 20) -> list[FailedLogin]:
        """The user's failed logins of the last 30 days, newest first."""
        return await throttle.failures_of(self._store, user, count)

    async def aclose(self) -> None:
        await asyncio.gather(*self._verifying.values(), return_exceptions=True)

    async def _verify(
        self,
        attempt: LoginAttempt,
        login: str,
        password: str,
        secret: bytes,
        address: Address | None,
    ) -> _Verified:
        async with self._store.reading() as connection:
            known = await rows.user_named(connection, login)
        await attempt.begin(known)
        try:
            user = await self._owner(login, password, known)
        except (LoginUnavailable, AccountClosed) as refusal:
            if not (isinstance(refusal, LoginUnavailable) and refusal.is_a_guess):
                await attempt.withdraw()
            raise
        if user is None or user.deleted:
            # An unknown login is not named: it may be a password in the wrong box.
            log.warning("login failed", user=known and known.login, address=str(address))
            raise LoginRefused.wrong_password()
        async with self._store.writing() as connection:
            await attempt.succeed(connection)
            if not user.closure:
                seen = {"last_login": now(), "last_address": address and str(address)}
                await connection.execute(users.update().filter_by(id=user.id).values(seen))
        until = time.monotonic() + self._settings.recheck
        self._verified.pop(secret, None)
        self._verified[secret] = _Verified(user.id, user.password_hash, user.library, until)
        if len(self._verified) > _MAX_REMEMBERED:
            self._verified.popitem(last=False)
        return self._verified[secret]

    async def _owner(self, login: str, password: str, known: User | None) -> User | None:
        """The user whose password it is. That of an internal user never leaves the broker."""
        if known and not known.library:
            return known if await passwords.matches(known.password_hash, password) else None
        user = await self._libraries.authenticate(login, password, known)
        if user is None:
            await passwords.matches(None, password)
        return user


def _if_open(user: User) -> User:
    if closure := user.closure:
        raise closure
    return user


@contextlib.contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except StoreFault:
        raise LoginUnavailable from None
