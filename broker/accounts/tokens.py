"""API tokens and login sessions: random secrets, of which the store has only a digest."""

import re
import secrets
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any

import sqlalchemy as sa

from broker.accounts import rows
from broker.accounts.faults import InvalidValue, LoginRefused
from broker.accounts.model import User, checked_name
from broker.accounts.passwords import digest
from broker.settings.accounts import AccountSettings
from broker.store import NoSuchEntry, Store, upsert
from broker.store.tables import now, sessions, tokens, users
from querylang.messages import Message

_PREFIX = "elektra_"
_PRECISION = timedelta(minutes=1)  # of the time of the last use, so that few requests write


def is_token(text: str) -> bool:
    return re.fullmatch(f"{_PREFIX}[0-9a-f]{{48}}", text) is not None


@dataclass(frozen=True)
class Token:
    """The description of an API token, without its secret."""

    name: str
    created: datetime
    expires: date | None  # the last valid day
    last_used: datetime | None


def _holder(table: sa.Table, *columns: sa.ColumnElement[Any]) -> sa.Select[Any]:
    return rows.USERS.add_columns(table.c.last_used, *columns).where(
        table.c.user_id == users.c.id, table.c.digest == sa.bindparam("digest")
    )


_TOKEN_HOLDER = _holder(tokens, tokens.c.expires.label("last_day"))
_SESSION_HOLDER = _holder(sessions, sessions.c.created.label("opened"))


class Tokens:
    """The users' API tokens in the store."""

    def __init__(self, store: Store) -> None:
        self._store = store

    async def issue(self, user: User, name: str, expires: date | None = None) -> str:
        """Make a token for the user and return its secret, which cannot be had again."""
        name, secret = checked_name(name), _PREFIX + secrets.token_hex(24)
        async with self._store.writing() as connection:
            token = upsert(connection, tokens).values(
                digest=digest(secret), user_id=user.id, name=name, created=now(), expires=expires
            )
            if not (await connection.execute(token.on_conflict_do_nothing())).rowcount:
                raise InvalidValue("name", Message("There is a token “{name}” already.", name=name))
        return secret

    async def of(self, user: User) -> list[Token]:
        theirs = sa.select(
            tokens.c.name, tokens.c.created, tokens.c.expires, tokens.c.last_used
        ).where(tokens.c.user_id == user.id)
        async with self._store.reading() as connection:
            return [Token(*row) for row in await connection.execute(theirs.order_by("created"))]

    async def revoke(self, user: User, name: str) -> None:
        token = tokens.delete().filter_by(user_id=user.id, name=checked_name(name))
        async with self._store.writing() as connection:
            if not (await connection.execute(token)).rowcount:
                raise NoSuchEntry(Message("There is no token “{name}”.", name=name), detail="name")

    async def holder(self, secret: str) -> User:
        """The user to whom a token belongs.

        Raises LoginRefused. Whether the account is open is for `Logins` to ask.
        """
        key, found = digest(secret), []
        if self._store.exists:
            async with self._store.reading() as connection:
                found = list(await connection.execute(_TOKEN_HOLDER, {"digest": key}))
        if not found or (found[0].last_day or date.max) < date.today():
            raise LoginRefused(Message("The token is unknown, revoked or expired."))
        if not found[0].last_used or found[0].last_used < now() - _PRECISION:
            await _touch(self._store, tokens, key)
        return rows.users_in(found)[0]


class LoginSessions:
    """The sessions of users who have signed in with a browser."""

    def __init__(self, store: Store, settings: AccountSettings) -> None:
        self._store = store
        self._idle = timedelta(seconds=settings.session_idle)
        self._lifetime = timedelta(seconds=settings.session_lifetime)

    async def open(self, user: User) -> str:
        """Open a session for the user, and return the secret for the cookie."""
        secret = secrets.token_urlsafe(32)
        row = {"digest": digest(secret), "user_id": user.id, "created": now(), "last_used": now()}
        async with self._store.writing() as connection:
            ended = sessions.c.created < now() - self._lifetime
            await connection.execute(sessions.delete().where(ended))
            await connection.execute(sessions.insert(), row)
        return secret

    async def close(self, secret: str) -> None:
        if self._store.exists:
            async with self._store.writing() as connection:
                await connection.execute(sessions.delete().filter_by(digest=digest(secret)))

    async def holder(self, secret: str) -> User:
        """The user to whom a session belongs.

        Raises LoginRefused. Whether the account is open is for `Logins` to ask.
        """
        key, found = digest(secret), []
        if self._store.exists:
            async with self._store.reading() as connection:
                found = list(await connection.execute(_SESSION_HOLDER, {"digest": key}))
        if not found or now() > min(
            found[0].last_used + self._idle, found[0].opened + self._lifetime
        ):
            raise LoginRefused(Message("The session has ended. Sign in again."))
        if found[0].last_used < now() - min(_PRECISION, self._idle / 10):
            await _touch(self._store, sessions, key)
        return rows.users_in(found)[0]


async def _touch(store: Store, table: sa.Table, key: str) -> None:
    async with store.writing() as connection:
        await connection.execute(table.update().filter_by(digest=key).values(last_used=now()))
