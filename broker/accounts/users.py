"""Finding, adding and changing users, as the staff does it. The caller checks permissions."""

import asyncio
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from types import EllipsisType

import sqlalchemy as sa
from sqlalchemy.ext.asyncio import AsyncConnection

from broker.accounts import passwords, profiles, rows, throttle
from broker.accounts.faults import InvalidValue
from broker.accounts.model import NewUser, User, checked_login, checked_name, key_of
from broker.store import Store, upsert
from broker.store.tables import memberships, now, sessions, users
from querylang.messages import Fault, Message
from querylang.words import fold

_HASHED_AT_ONCE = 2  # so that a login waits behind these, and not behind a whole file's


class InvalidUsers(Fault):
    """Some of the users that were to be added are invalid.

    `faults` has the cause for the index of each user that is at fault.
    """

    def __init__(self, faults: Mapping[int, Fault]) -> None:
        super().__init__(faults[min(faults)].message)
        self.faults = faults


class Users:
    """The users in the store, with the changes that can be made to them.

    A login that is unknown raises NoSuchEntry, and a value that is unfit InvalidValue.
    """

    def __init__(self, store: Store, fields: profiles.Fields, libraries: Collection[str]) -> None:
        self._store = store
        self._fields = fields
        self._libraries = libraries

    async def get(self, login: str) -> User:
        """The user with this login, even a deleted one."""
        async with self._store.reading() as connection:
            return await rows.existing_user(connection, login)

    async def find(
        self,
        text: str = "",
        *,
        group: str | None = None,
        deleted: bool = False,
        start: int = 0,
        count: int | None = None,
    ) -> list[User]:
        """Find users: each word of `text` begins the login or a word of a searchable field.

        `%` stands for any characters, and `_` for one.
        """
        chosen = sa.select(users.c.id).where(users.c.deleted.is_not(None) == deleted)
        searchable = [name for name, field in self._fields.items() if field.searchable]
        for word in key_of(text).replace("\\", "\\\\").split():
            in_fields = [
                users.c.folded_profile[name].as_string().like(f"% {fold(word)}%", escape="\\")
                for name in searchable
            ]
            in_login = users.c.login_key.like(f"{word}%", escape="\\")
            chosen = chosen.where(sa.or_(in_login, *in_fields))
        async with self._store.reading() as connection:
            if group is not None:
                [group_id] = rows.ids_among(await rows.group_ids(connection), [group])
                chosen = chosen.join(memberships).where(memberships.c.group_id == group_id)
            page = chosen.order_by(users.c.login_key).offset(start).limit(count).correlate(None)
            return rows.users_in(await connection.execute(rows.USERS.where(users.c.id.in_(page))))

    async def add(self, new: NewUser) -> User:
        try:
            await self.add_all([new])
        except InvalidUsers as invalid:
            raise invalid.faults[0] from None
        return await self.get(new.login)

    async def check_all(
        self, new_users: Sequence[NewUser], *, update: bool = False, join: Sequence[str] = ()
    ) -> int:
        """Check the users as `add_all` does and give its answer, but change nothing."""
        async with self._store.reading() as connection:
            rows.ids_among(await rows.group_ids(connection), join)
            return sum(not old for _, old in await self._checked(connection, new_users, update))

    async def add_all(
        self, new_users: Sequence[NewUser], *, update: bool = False, join: Sequence[str] = ()
    ) -> int:
        """Add all the users or none, and return how many are new. Raises InvalidUsers.

        With `update`, a user who exists gets the values that are given, and keeps the others.
        All join the groups in `join`, besides those that they are given or keep.
        """
        await self.check_all(new_users, update=update, join=join)  # before the slow part
        hashes: list[str | None] = []
        for start in range(0, len(new_users), _HASHED_AT_ONCE):
            hashes += await asyncio.gather(
                *map(_hash_of, new_users[start : start + _HASHED_AT_ONCE])
            )
        try:
            async with self._store.writing() as connection:
                checked = await self._checked(connection, new_users, update)
                await _write(connection, checked, hashes, join)
        except sa.exc.IntegrityError:  # another process was quicker
            await self.check_all(new_users, update=update)
            raise
        return sum(not old for _, old in checked)

    async def edit(
        self,
        login: str,
        profile: Mapping[str, str],
        *,
        by_user: bool = False,
        join: Sequence[str] = (),
        leave: Sequence[str] = (),
        expires: date | EllipsisType | None = ...,
    ) -> None:
        """Change what is given, all or nothing. `by_user` allows only the editable fields.

        A group that is joined here is kept whatever the user's library system says.
        """
        await self.get(login)  # writing would make a store that does not exist
        async with self._store.writing() as connection:
            user = await rows.existing_user(connection, login)
            changed = profiles.changed(self._fields, user.profile, profile, by_user=by_user)
            expiry = {} if expires is ... else {"expires": expires}
            await _update(connection, user.id, **profiles.columns(changed), **expiry)
            known = await rows.group_ids(connection)
            joined, left = rows.ids_among(known, join), rows.ids_among(known, leave)
            own = memberships.delete().filter_by(user_id=user.id)
            await connection.execute(own.where(memberships.c.group_id.in_(joined | left)))
            await add_memberships(connection, [(user.id, each) for each in joined - left])

    async def set_password(self, login: str, password: str) -> None:
        """Set a user's password, end their sessions, and forgive their failed logins."""
        _check_password(password, (await self.get(login)).library)
        await self._set(login, password_hash=await passwords.hashed(password), signs_out=True)
        async with self._store.writing() as connection:
            await throttle.forgive(connection, [login])

    async def lock(self, login: str, reason: str = "") -> None:
        reason = checked_name(reason, "reason") if reason.strip() else ""
        await self._set(login, lock_reason=reason, signs_out=True)

    async def unlock(self, login: str) -> None:
        """Lift a user's lock, and forgive their failed logins."""
        await self._set(login, lock_reason=None, forgives=True)

    async def delete(self, login: str) -> None:
        """Mark a user as deleted, which `restore` undoes.

        The user is not found and cannot log in, but keeps the login.
        """
        await self._set(login, deleted=now(), signs_out=True)

    async def restore(self, login: str) -> None:
        """Bring a deleted user back, and forgive the logins that failed meanwhile."""
        await self._set(login, deleted=None, forgives=True)

    async def erase(self, login: str) -> None:
        """Remove the user and all that refers to them, for good."""
        user = await self.get(login)
        async with self._store.writing() as connection:
            await connection.execute(users.delete().filter_by(id=user.id))
            await throttle.forget(connection, login)

    async def _set(
        self, login: str, *, signs_out: bool = False, forgives: bool = False, **values: object
    ) -> None:
        user = await self.get(login)
        async with self._store.writing() as connection:
            await _update(connection, user.id, **values)
            if signs_out:
                await connection.execute(sessions.delete().filter_by(user_id=user.id))
            if forgives:
                await throttle.forgive_all_spellings(connection, login)

    async def _checked(
        self, connection: AsyncConnection, new_users: Sequence[NewUser], update: bool
    ) -> list[tuple[NewUser, User | None]]:
        """Each as it is to be stored, and the user whom it updates."""
        keys, existing = [key_of(new.login) for new in new_users], dict[str, User]()
        for start in range(0, len(keys), 1000):
            some = rows.USERS.where(users.c.login_key.in_(keys[start : start + 1000]))
            existing |= {
                key_of(old.login): old for old in rows.users_in(await connection.execute(some))
            }
        known_groups = await rows.group_ids(connection)
        checked, faults, seen = [], {}, set()
        for index, (key, new) in enumerate(zip(keys, new_users, strict=True)):
            try:
                login, old = checked_login(new.login), existing.get(key)
                if key in seen:
                    raise InvalidValue("login", Message("“{login}” is listed twice.", login=login))
                seen.add(key)
                if old and old.deleted and not (update or new.by_user):  # whom no list shows
                    message = Message(
                        "The login “{login}” is taken by a deleted user. Restore or erase them.",
                        login=login,
                    )
                    raise InvalidValue("login", message)
                if old and not update:
                    message = Message("The login “{login}” is taken.", login=login)
                    raise InvalidValue("login", message)
                rows.ids_among(known_groups, new.groups)
                checked.append((self._completed(replace(new, login=login), old), old))
            except Fault as fault:
                faults[index] = fault
        if faults:
            raise InvalidUsers(faults)
        return checked

    def _completed(self, new: NewUser, old: User | None) -> NewUser:
        library = new.library or (old.library if old else None)
        if new.library and new.library not in self._libraries:
            message = Message("No library system is named “{name}”.", name=new.library)
            raise InvalidValue("library", message)
        if new.password is not None:
            _check_password(new.password, library)
        # An external user's fields may come with the first login.
        blank = {} if old or library else dict.fromkeys(self._fields, "")
        changes = blank | dict(new.profile)
        profile = profiles.changed(
            self._fields, old.profile if old else {}, changes, by_user=new.by_user
        )
        expires = new.expires or (old.expires if old else None)
        return replace(new, profile=profile, library=library, expires=expires)


async def add_memberships(
    connection: AsyncConnection, pairs: Sequence[tuple[int, int]], *, from_library: bool = False
) -> None:
    """Put users into groups. Each pair is the id of a user and that of a group."""
    if pairs:
        # What the staff gives stays, even if the library system gave it first.
        row, keys = upsert(connection, memberships), ["user_id", "group_id"]
        await connection.execute(
            row.on_conflict_do_nothing()
            if from_library
            else row.on_conflict_do_update(index_elements=keys, set_={"from_library": False}),
            [{"user_id": u, "group_id": g, "from_library": from_library} for u, g in pairs],
        )


def _check_password(password: str, library: str | None) -> None:
    if library:
        message = Message("The password is kept by the library system “{name}”.", name=library)
        raise InvalidValue("password", message)
    passwords.check_form(password)


async def _hash_of(new: NewUser) -> str | None:
    return new.password and await passwords.hashed(new.password)


async def _update(connection: AsyncConnection, user_id: int, **values: object) -> None:
    await connection.execute(users.update().filter_by(id=user_id).values(**values))


async def _write(
    connection: AsyncConnection,
    checked: Sequence[tuple[NewUser, User | None]],
    hashes: Sequence[str | None],
    join: Sequence[str],
) -> None:
    """In few statements, since on SQLite all other writers wait."""
    added, updated, ids = [], [], dict[str, int]()
    for (new, old), password_hash in zip(checked, hashes, strict=True):
        values = profiles.columns(new.profile) | {"library": new.library, "expires": new.expires}
        kept = old.password_hash if old and not new.library else None
        values["password_hash"] = password_hash or kept
        if old:
            ids[new.login] = old.id
            updated.append(values | {"user": old.id})
        else:
            added.append(values | {"login": new.login, "login_key": key_of(new.login)})
    if added:
        inserting = users.insert().values(created=now()).returning(users.c.login, users.c.id)
        ids |= {row.login: row.id for row in await connection.execute(inserting, added)}
    if updated:
        await connection.execute(users.update().filter_by(id=sa.bindparam("user")), updated)
    if rekeyed := [{"user": old.id} for new, old in checked if old and new.password]:
        await connection.execute(sessions.delete().filter_by(user_id=sa.bindparam("user")), rekeyed)
    # Whoever tried before the staff gave them this password need not wait.
    if given := [new.login for new, _ in checked if new.password and not new.by_user]:
        await throttle.forgive(connection, given)
    if regrouped := [{"user": old.id} for new, old in checked if old and new.groups]:
        own = memberships.delete().filter_by(user_id=sa.bindparam("user"), from_library=False)
        await connection.execute(own, regrouped)
    known = await rows.group_ids(connection)
    pairs = [
        (ids[new.login], group)
        for new, _ in checked
        for group in rows.ids_among(known, [*new.groups, *join])
    ]
    await add_memberships(connection, pairs)
