"""Failed logins: their record, and the limits on them.

Only an address that has failed itself is ever turned away, so nobody can shut a user out from
elsewhere. A login that is attacked from many addresses gives each of them a single try. Unknown
logins are counted like known ones.

A library system may take several spellings for one reader, and does not say whose password was
wrong. So logins that look alike are counted together. A success forgives only its own spelling,
or the owner of `an.na` could clear the way to `anna`.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from broker.access import Address, network_of
from broker.accounts.faults import Throttled
from broker.accounts.model import User, key_of
from broker.accounts.passwords import digest
from broker.settings.accounts import ThrottleSettings
from broker.store import Store
from broker.store.tables import failed_logins as failed
from broker.store.tables import now
from querylang.words import folded_words

_KEPT = timedelta(days=30)
_MAX_ID = 2**31 - 1

_same_login = failed.c.login_digest == sa.bindparam("login")
_alike = failed.c.likeness_digest == sa.bindparam("likeness")
_same_network = failed.c.network == sa.bindparam("place")
_counting = sa.select(failed.c.at, _same_login.label("same_login"), _alike.label("alike")).where(
    failed.c.at > sa.bindparam("since"), failed.c.id < sa.bindparam("before"), ~failed.c.forgiven
)
_FROM_THERE = _counting.where(_same_network).order_by(failed.c.at.desc())
_FROM_ANYWHERE = sa.select(sa.func.count()).select_from(_counting.where(_alike).subquery())


@dataclass(frozen=True)
class FailedLogin:
    """The time and the network of a failed login."""

    at: datetime
    network: str


class LoginAttempt:
    """One login from one address."""

    def __init__(
        self, store: Store, limits: ThrottleSettings, login: str, address: Address | None
    ) -> None:
        self._store = store
        self._limits = limits
        self._window = timedelta(seconds=limits.window)
        self._keys = {
            "login": _login_digest(login),
            "likeness": _likeness_digest(login),
            "place": network_of(address) if address else "",
        }
        self._id = _MAX_ID

    async def check(self, connection: AsyncConnection) -> bool:
        """Raise Throttled if too many logins have failed of late.

        Otherwise return whether this very login has failed from this network.
        """
        limits = self._limits
        values = self._keys | {"since": now() - self._window, "before": self._id}
        failures = (await connection.execute(_FROM_THERE, values)).all()
        own = [failure for failure in failures if failure.alike]
        everywhere = (await connection.execute(_FROM_ANYWHERE, values)).scalar_one() if own else 0
        counts = (own, 1 if everywhere >= limits.per_login else limits.per_login_and_address)
        if full := [
            counted[limit - 1].at
            for counted, limit in (counts, (failures, limits.per_address))
            if len(counted) >= limit
        ]:
            raise Throttled(max(1, math.ceil((max(full) + self._window - now()).total_seconds())))
        return any(failure.same_login for failure in own)

    async def begin(self, user: User | None) -> None:
        """Record the attempt as failed in advance, or guesses sent together would all pass."""
        row = failed.insert().values(
            at=now(),
            login_digest=self._keys["login"],
            likeness_digest=self._keys["likeness"],
            network=self._keys["place"],
            user_id=user and user.id,
            forgiven=False,
        )
        nobodys = sa.and_(failed.c.user_id.is_(None), failed.c.at < now() - self._window)
        async with self._store.writing() as connection:
            await connection.execute(failed.delete().where(nobodys))
            await connection.execute(failed.delete().where(failed.c.at < now() - _KEPT))
            self._id = (await connection.execute(row.returning(failed.c.id))).scalar_one()
        try:
            async with self._store.reading() as connection:
                await self.check(connection)
        except Throttled:
            await self.withdraw()
            raise

    async def withdraw(self) -> None:
        """Take back an attempt that turned out neither right nor wrong."""
        async with self._store.writing() as connection:
            await connection.execute(failed.delete().filter_by(id=self._id))

    async def succeed(self, connection: AsyncConnection) -> None:
        await connection.execute(failed.delete().filter_by(id=self._id))
        forgiving = failed.update().where(_same_login, _same_network).values(forgiven=True)
        await connection.execute(forgiving, {key: self._keys[key] for key in ("login", "place")})


def _login_digest(login: str) -> str:
    return digest(key_of(login))


def _likeness_digest(login: str) -> str:
    """Without accents, punctuation and leading zeros. No login has a colon, so that stays."""
    bare = ":".join("".join(folded_words(part)) for part in key_of(login).split(":"))
    return digest(re.sub("(?<![0-9])0+(?=[0-9])", "", bare))


async def forgive(connection: AsyncConnection, logins: Sequence[str]) -> None:
    theirs = failed.update().where(_same_login).values(forgiven=True)
    await connection.execute(theirs, [{"login": _login_digest(login)} for login in logins])


async def forgive_all_spellings(connection: AsyncConnection, login: str) -> None:
    """Forgive the failures of a login in all its spellings, which only the staff may do."""
    theirs = failed.update().where(_alike).values(forgiven=True)
    await connection.execute(theirs, {"likeness": _likeness_digest(login)})


async def forget(connection: AsyncConnection, login: str) -> None:
    """Delete the failures of a login, in any spelling, that are not on record for some user."""
    theirs = failed.delete().where(_alike, failed.c.user_id.is_(None))
    await connection.execute(theirs, {"likeness": _likeness_digest(login)})


async def failures_of(store: Store, user: User, count: int) -> list[FailedLogin]:
    theirs = sa.select(failed.c.at, failed.c.network).where(
        failed.c.user_id == user.id, failed.c.at > now() - _KEPT
    )
    async with store.reading() as connection:
        found = await connection.execute(theirs.order_by(failed.c.id.desc()).limit(count))
        return [FailedLogin(*row) for row in found]
