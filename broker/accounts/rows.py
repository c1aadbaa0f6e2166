"""Reading users and groups from the store's rows."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from broker.access import Role
from broker.accounts.model import Group, User, key_of
from broker.store import NoSuchEntry
from broker.store.tables import grants, groups, memberships, users
from querylang.messages import Message

COLLECTION, ROLE = "collection", "role"

_OWN = [field.name for field in fields(User) if field.name != "groups"]
GRANTED = (groups.c.name.label("group"), grants.c.kind, grants.c.name.label("granted"))
# One statement, since every request with credentials runs it.
USERS = (
    sa.select(*(users.c[name] for name in _OWN), *GRANTED)
    .select_from(users.outerjoin(memberships).outerjoin(groups).outerjoin(grants))
    .order_by(users.c.login_key)
)
_BY_KEY = USERS.where(users.c.login_key == sa.bindparam("key"))
_BY_ID = USERS.where(users.c.id == sa.bindparam("id"))


def groups_in(rows: Iterable[sa.Row[Any]]) -> list[Group]:
    granted: dict[str, list[tuple[str, str]]] = {}
    for row in rows:
        if row.group is not None:
            granted.setdefault(row.group, []).append((row.kind, row.granted))
    return [
        Group(
            group,
            frozenset(name for kind, name in granted[group] if kind == COLLECTION),
            frozenset(Role(name) for kind, name in granted[group] if kind == ROLE),
        )
        for group in sorted(granted, key=key_of)
    ]


def users_in(rows: Iterable[sa.Row[Any]]) -> list[User]:
    by_id: dict[int, list[sa.Row[Any]]] = {}
    for row in rows:
        by_id.setdefault(row.id, []).append(row)
    return [
        User(groups=groups_in(own), **dict(zip(_OWN, own[0], strict=False)))
        for own in by_id.values()
    ]


async def user_named(connection: AsyncConnection, login: str) -> User | None:
    return next(iter(users_in(await connection.execute(_BY_KEY, {"key": key_of(login)}))), None)


async def user_with_id(connection: AsyncConnection, user_id: int) -> User | None:
    return next(iter(users_in(await connection.execute(_BY_ID, {"id": user_id}))), None)


async def existing_user(connection: AsyncConnection, login: str) -> User:
    if user := await user_named(connection, login):
        return user
    raise NoSuchEntry(Message("There is no user “{login}”.", login=login), detail="login")


async def group_ids(connection: AsyncConnection) -> dict[str, int]:
    """The id of each group, by the key of its name."""
    rows = await connection.execute(sa.select(groups.c.name_key, groups.c.id))
    return {row.name_key: row.id for row in rows}


def ids_among(known: dict[str, int], names: Sequence[str]) -> set[int]:
    for name in names:
        if key_of(name) not in known:
            message = Message(
                "There is no group “{name}”; “elektra group add” makes one.", name=name
            )
            raise NoSuchEntry(message, detail="groups")
    return {known[key_of(name)] for name in names}
