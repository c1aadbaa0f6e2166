"""The archive's rows in one connection, and the revision under which they change."""

import secrets
from collections.abc import Collection, Hashable, Sequence

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from broker.features.archive.hierarchy import ArchiveEntry, Values, doi_of, is_distinct, keys_of
from broker.features.archive.settings import Level
from broker.features.archive.tables import archive_entries as entries
from broker.features.archive.tables import archive_revisions as revisions
from broker.store import NoSuchEntry
from querylang.messages import Fault, Message

_LOCK = int.from_bytes(b"archive")  # the key of PostgreSQL's advisory lock


class EntryReader:
    """Reads the archive's entries through one connection."""

    def __init__(self, connection: AsyncConnection, levels: Sequence[Level]) -> None:
        self.connection = connection
        self._levels = {level.name: level for level in levels}
        # By parent, and by key.
        self._siblings: dict[int | None, dict[Hashable, list[ArchiveEntry]]] = {}

    async def where(
        self, *conditions: sa.ColumnElement[bool], limit: int | None = None
    ) -> list[ArchiveEntry]:
        chosen = sa.select(*entries.c["id", "parent_id", "level", "fields"]).where(*conditions)
        found = []
        for row in await self.connection.execute(chosen.order_by(entries.c.id).limit(limit)):
            if row.level not in self._levels:
                message = Message(
                    "The archive has entries of the level “{name}”, which is not configured.",
                    name=row.level,
                )
                raise Fault(message)
            found.append(ArchiveEntry(row.id, row.parent_id, self._levels[row.level], row.fields))
        return found

    async def get(self, number: int) -> ArchiveEntry:
        for entry in await self.where(entries.c.id == number):
            return entry
        raise NoSuchEntry(Message("The archive has no entry {number}.", number=number))

    async def path_to(self, number: int) -> list[ArchiveEntry]:
        """The entries from the top of the archive down to this one."""
        line = [await self.get(number)]
        while (parent := line[0].parent_id) is not None:
            line.insert(0, await self.get(parent))
        return line

    async def children(self, parent: int | None) -> list[ArchiveEntry]:
        return sorted(await self.where(entries.c.parent_id == parent), key=lambda e: e.position)

    async def with_doi(self, level: Level, values: Values) -> ArchiveEntry | None:
        doi = doi_of(level, values)
        return next(iter(await self.where(entries.c.doi == doi)), None) if doi else None

    async def duplicates(
        self, level: Level, parent: int | None, values: Values
    ) -> list[ArchiveEntry]:
        """The entries that would be the same as one with these values, the surest first."""
        if parent not in self._siblings:
            self._siblings[parent] = {}
            for child in await self.where(entries.c.parent_id == parent):
                self._remember(child)
        found = [
            twin
            for names, keys in zip(level.unique, keys_of(level, values), strict=True)
            for key in keys
            for twin in self._siblings[parent].get(key, ())
            if set(names) <= set(values) or not is_distinct(twin, values)
        ]
        elsewhere = await self.with_doi(level, values)
        return [elsewhere, *found] if elsewhere else found

    def _remember(self, entry: ArchiveEntry) -> None:
        siblings = self._siblings.setdefault(entry.parent_id, {})
        for key in set().union(*keys_of(entry.level, entry.values)):
            siblings.setdefault(key, []).append(entry)


class EntryWriter(EntryReader):
    """Changes the archive's entries in one transaction, under one new revision.

    Every entry whose record differs afterwards gets its revision, so that indexes follow.
    """

    def __init__(self, connection: AsyncConnection, levels: Sequence[Level]) -> None:
        super().__init__(connection, levels)
        self._revision: int | None = None
        self._touched: set[int | None] = {None}

    async def begin(self) -> None:
        """Serialise writers, so that revisions become visible in order. SQLite does so itself."""
        if self.connection.dialect.name == "postgresql":
            await self.connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_LOCK)))

    async def insert(self, level: Level, parent: int | None, values: Values) -> ArchiveEntry:
        """Insert an entry.

        Call it after `duplicates` has found none, or below an entry that this change has made.
        """
        row = {"parent_id": parent, "level": level.name, "fields": values}
        row |= {"doi": doi_of(level, values), "revision": await self._own_revision()}
        number = (
            await self.connection.scalars(entries.insert().returning(entries.c.id), row)
        ).one()
        self._remember(entry := ArchiveEntry(number, parent, level, values))
        await self.touch([parent])
        return entry

    async def update(self, old: ArchiveEntry, parent: int | None, values: Values) -> None:
        row = {"parent_id": parent, "fields": values, "doi": doi_of(old.level, values)}
        await self.connection.execute(entries.update().filter_by(id=old.id).values(row))
        await self.touch([old.id, old.parent_id, parent])
        above: list[int] | sa.Select[int] = [old.id]
        for _ in range(len(self._levels) - 1):  # all below it inherit from it
            is_below = entries.c.parent_id.in_(above)
            await self._mark(is_below)
            above = sa.select(entries.c.id).where(is_below).correlate(None)

    async def delete(self, entry: ArchiveEntry) -> None:
        await self.connection.execute(entries.delete().filter_by(id=entry.id))
        own = revisions.update().filter_by(revision=await self._own_revision())
        await self.connection.execute(own.values(deleted_entry=entry.id))
        await self.touch([entry.parent_id])

    async def touch(self, numbers: Collection[int | None]) -> None:
        if untouched := set(numbers) - self._touched:
            self._touched |= untouched
            await self._mark(entries.c.id.in_(untouched))

    async def _mark(self, which: sa.ColumnElement[bool]) -> None:
        revision = await self._own_revision()
        await self.connection.execute(entries.update().where(which).values(revision=revision))

    async def _own_revision(self) -> int:
        if self._revision is None:
            last = await self.connection.scalar(sa.select(sa.func.max(revisions.c.revision)))
            self._revision = (last or 0) + 1
            row = {"revision": self._revision, "stamp": secrets.token_hex(8)}
            await self.connection.execute(revisions.insert(), row)
        return self._revision


class DryRunWriter(EntryReader):
    """A stand-in for EntryWriter that remembers its insertions and writes nothing."""

    def __init__(self, connection: AsyncConnection, levels: Sequence[Level]) -> None:
        super().__init__(connection, levels)
        self._by_doi: dict[str | None, ArchiveEntry] = {}
        self._count = 0

    async def insert(self, level: Level, parent: int | None, values: Values) -> ArchiveEntry:
        self._count += 1
        self._remember(entry := ArchiveEntry(-self._count, parent, level, values))
        if doi := doi_of(level, values):
            self._by_doi[doi] = entry
        return entry

    async def with_doi(self, level: Level, values: Values) -> ArchiveEntry | None:
        return self._by_doi.get(doi_of(level, values)) or await super().with_doi(level, values)
