"""The titles that readers keep: a user's for good, and those of other visitors for a while."""

import hashlib
from collections.abc import Sequence
from datetime import timedelta
from typing import NamedTuple

import sqlalchemy as sa

from broker.accounts import User
from broker.features.watch_lists.tables import watched
from broker.search.merging import Cluster, RecordId, cluster_id
from broker.search.merging.ids import LocationDigest
from broker.store import Store
from broker.store.tables import now
from querylang.messages import Fault, Message

MAX_TITLES = 200

_VISITORS_KEPT = timedelta(days=7)

Owner = User | str  # a visitor is known by their cookie


class WatchedTitle(NamedTuple):
    """A title on a watch list."""

    record: str  # its id
    title: str
    details: str

    @classmethod
    def of(cls, cluster: Cluster) -> "WatchedTitle":
        dc = cluster.dc
        title, publisher, date = (
            next(iter(dc.get(element, ())), "") for element in ("title", "publisher", "date")
        )
        details = ("; ".join(dc.get("creator", [])[:3]), cluster.metadata.host, publisher, date)
        return cls(cluster_id(cluster), title[:500], " · ".join(filter(None, details))[:500])

    @property
    def places(self) -> frozenset[LocationDigest]:
        """The digests of the title's locations, which the many ids of one edition share."""
        return frozenset(RecordId.parse(self.record).locations)


class WatchLists:
    """The watch lists of users and visitors in the store."""

    def __init__(self, store: Store) -> None:
        self._store = store

    async def of(self, owner: Owner) -> list[WatchedTitle]:
        """The titles on the owner's list, the latest first."""
        if not self._store.exists:
            return []
        theirs = sa.select(*watched.c["record", "title", "details"]).filter_by(**_column(owner))
        async with self._store.reading() as connection:
            found = await connection.execute(theirs.order_by(watched.c.id.desc()))
            return list(dict.fromkeys(WatchedTitle(*row) for row in found))

    async def add(self, owner: Owner, title: WatchedTitle) -> None:
        """Add a title to the owner's list, in place of the same edition under another id."""
        await self.remove(owner, title.record)
        if len(await self.of(owner)) >= MAX_TITLES:
            raise Fault(Message("A watch list holds at most {limit} titles.", limit=MAX_TITLES))
        await self._insert(owner, [title])

    async def remove(self, owner: Owner, record: str | None = None) -> None:
        """Remove an edition from the owner's list, or all if `record` is None."""
        places = RecordId.parse(record).locations if record else None
        titles = await self.of(owner)
        if ids := [t.record for t in titles if not places or not t.places.isdisjoint(places)]:
            theirs = watched.delete().filter_by(**_column(owner))
            async with self._store.writing() as connection:
                await connection.execute(theirs.where(watched.c.record.in_(ids)))

    async def hand_over(self, visitor: str, user: User) -> None:
        """Move a visitor's titles to the list of the user who has signed in.

        Nothing is lost by signing in, even if the list then is longer than it may grow.
        """
        known = {place for title in await self.of(user) for place in title.places}
        if new := [title for title in await self.of(visitor) if known.isdisjoint(title.places)]:
            await self._insert(user, new[::-1])
        await self.remove(visitor)

    async def _insert(self, owner: Owner, titles: Sequence[WatchedTitle]) -> None:
        rows = [title._asdict() | _column(owner) | {"added": now()} for title in titles]
        forgotten = watched.c.user_id.is_(None) & (watched.c.added < now() - _VISITORS_KEPT)
        async with self._store.writing() as connection:
            await connection.execute(watched.delete().where(forgotten))
            await connection.execute(watched.insert(), rows)


def _column(owner: Owner) -> dict[str, object]:
    if isinstance(owner, User):
        return {"user_id": owner.id}
    return {"visitor": hashlib.sha256(owner.encode(errors="replace")).hexdigest()}
