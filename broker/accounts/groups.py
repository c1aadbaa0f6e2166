"""Groups, and the collections and roles that they hold."""

from collections.abc import Iterable

import sqlalchemy as sa

from broker.access import Role
from broker.accounts import rows
from broker.accounts.model import Group, checked_name, key_of
from broker.store import NoSuchEntry, Store, upsert
from broker.store.tables import grants, groups, memberships, users
from querylang.messages import Message


class Groups:
    """The groups in the store, with their collections and roles."""

    def __init__(self, store: Store) -> None:
        self._store = store

    async def all(self) -> list[Group]:
        async with self._store.reading() as connection:
            statement = sa.select(*rows.GRANTED).select_from(groups.outerjoin(grants))
            return rows.groups_in(await connection.execute(statement))

    async def sizes(self) -> dict[str, int]:
        """The number of members of each group that has any."""
        statement = (
            sa.select(groups.c.name, sa.func.count())
            .select_from(groups.join(memberships).join(users))
            .where(users.c.deleted.is_(None))
            .group_by(groups.c.name)
        )
        async with self._store.reading() as connection:
            return {row[0]: row[1] for row in await connection.execute(statement)}

    async def add(
        self, name: str, collections: Iterable[str] = (), roles: Iterable[Role] = ()
    ) -> None:
        """Make the group unless it exists, and grant it these besides what it holds."""
        name, granted = checked_name(name), _grants(collections, roles)
        async with self._store.writing() as connection:
            made = upsert(connection, groups).values(name=name, name_key=key_of(name))
            await connection.execute(made.on_conflict_do_nothing())
            [group_id] = rows.ids_among(await rows.group_ids(connection), [name])
            for kind, each in granted:
                grant = upsert(connection, grants).values(group_id=group_id, kind=kind, name=each)
                await connection.execute(grant.on_conflict_do_nothing())

    async def revoke(
        self, name: str, collections: Iterable[str] = (), roles: Iterable[Role] = ()
    ) -> None:
        """Take collections and roles from a group.

        What the group does not hold is an error: a misspelling must not pass for done.
        """
        async with self._store.writing() as connection:
            [group_id] = rows.ids_among(await rows.group_ids(connection), [name])
            for kind, each in _grants(collections, roles):
                grant = grants.delete().filter_by(group_id=group_id, kind=kind, name=each)
                if not (await connection.execute(grant)).rowcount:
                    message = Message(
                        "The group “{group}” does not hold the collection or role “{name}”.",
                        group=name,
                        name=each,
                    )
                    raise NoSuchEntry(message, detail=kind)

    async def delete(self, name: str) -> None:
        """Delete a group. Its members keep their accounts."""
        async with self._store.writing() as connection:
            [group_id] = rows.ids_among(await rows.group_ids(connection), [name])
            await connection.execute(groups.delete().filter_by(id=group_id))


def _grants(collections: Iterable[str], roles: Iterable[Role]) -> set[tuple[str, str]]:
    held = {(rows.COLLECTION, checked_name(name, "collection")) for name in collections}
    return held | {(rows.ROLE, role.value) for role in roles}
