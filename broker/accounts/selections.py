"""The choices of targets that a user has saved. They are only names, and grant nothing."""

from collections.abc import Sequence

import sqlalchemy as sa

from broker.accounts.faults import InvalidValue
from broker.accounts.model import User, checked_name, key_of
from broker.store import Store, upsert
from broker.store.tables import selections
from querylang.messages import Message

_MAX_SELECTIONS, _MAX_PATHS = 100, 1000


class Selections:
    """The named choices of targets that users have saved."""

    def __init__(self, store: Store) -> None:
        self._store = store

    async def of(self, user: User) -> dict[str, list[str]]:
        """The user's selections: the paths of the targets under each name."""
        async with self._store.reading() as connection:
            found = await connection.execute(selections.select().filter_by(user_id=user.id))
            return {row.name: row.paths for row in sorted(found, key=lambda row: key_of(row.name))}

    async def save(self, user: User, name: str, paths: Sequence[str]) -> None:
        """Save a selection of targets for the user, replacing one of the same name."""
        name, paths = checked_name(name), [checked_name(p, "paths") for p in dict.fromkeys(paths)]
        if not 0 < len(paths) <= _MAX_PATHS:
            message = Message(
                "A selection has 1 to {limit} targets.", limit=_MAX_PATHS
            ).for_readers(Message("A selection has 1 to {limit} catalogues."))
            raise InvalidValue("paths", message)
        others = sa.select(sa.func.count()).where(
            selections.c.user_id == user.id, selections.c.name != name
        )
        async with self._store.writing() as connection:
            if (await connection.execute(others)).scalar_one() >= _MAX_SELECTIONS:
                message = Message("At most {limit} selections can be saved.", limit=_MAX_SELECTIONS)
                raise InvalidValue("name", message)
            row = upsert(connection, selections).values(user_id=user.id, name=name, paths=paths)
            await connection.execute(
                row.on_conflict_do_update(index_elements=["user_id", "name"], set_={"paths": paths})
            )

    async def delete(self, user: User, name: str) -> None:
        theirs = selections.delete().filter_by(user_id=user.id, name=checked_name(name))
        async with self._store.writing() as connection:
            await connection.execute(theirs)
