"""Readers in a table of another system's database, such as Koha's `borrowers`."""

import asyncio
import hmac
from collections.abc import Sequence
from typing import Any, Literal, Self

import argon2
import bcrypt
import sqlalchemy as sa
from pydantic import SecretStr, ValidationInfo, field_validator, model_validator

from querylang.messages import Message
from targets.faults import Refused
from targets.libraries.contract import Library, LibrarySettings, Patron
from targets.settings import OneOrMore, configuration_directory
from targets.sql import addresses
from targets.sql.engine import text_of
from targets.traces import SQL
from targets.transport.duplicate_replies import OutOfStep

_BCRYPT_BYTES = 72  # what lies beyond was ignored when the hash was made
_MAX_ROWS = 1000


class SqlLibrarySettings(LibrarySettings):
    """The keys of the library module `sql`."""

    password: SecretStr | None = None
    table: str | None = None
    query: str | None = None
    login_column: OneOrMore[str] = ("login",)  # any is accepted; the first is the user's login
    password_column: str = "password"
    group_column: str | None = None
    blocked_column: str | None = None
    passwords: Literal["hashed", "plain"] = "hashed"

    @field_validator("address")
    @classmethod
    def _is_a_url(cls, address: str, info: ValidationInfo) -> str:
        if addresses.parse(address).password:
            raise ValueError("put the password under the key 'password', not in the URL")
        return addresses.checked(address, configuration_directory(info))

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.table) == bool(self.query):
            raise ValueError("expected either 'table' or 'query'")
        return self


class SqlLibrary(Library[SqlLibrarySettings]):
    """The library module that authenticates readers against a table of a database."""

    Settings = SqlLibrarySettings

    async def authenticate(self, login: str, password: str) -> Patron | None:
        settings, alike = self.settings, await self._rows(login)
        rows = [row for row in alike if login in map(row.get, settings.login_column)] or alike
        # A join with groups gives one reader several rows.
        readers = {(row[settings.login_column[0]], row[settings.password_column]) for row in rows}
        if len(readers) != 1:
            return None
        [(own_login, stored)] = readers
        if not password or not await asyncio.to_thread(self._matches, stored, password):
            return None
        self._check_unique(own_login, alike if own_login == login else await self._rows(own_login))
        group, blocked = settings.group_column, settings.blocked_column
        return Patron(
            own_login or login,
            {name: rows[0][name] for name in settings.attributes},
            [row[group] for row in rows] if group else (),
            any(row[blocked].lower() not in ("", "0", "false") for row in rows if blocked),
        )

    def _check_unique(self, login: str, alike: list[dict[str, str]]) -> None:
        """Here `Anna` and `anna` would be one user, with each other's tokens and groups."""
        others = {row[self.settings.login_column[0]] for row in alike} - {login}
        if login.casefold() in map(str.casefold, others):
            message = Message(
                "Another reader's login differs from “{login}” only in letter case.", login=login
            )
            raise Refused(message)

    async def _rows(self, login: str) -> list[dict[str, str]]:
        """Those of the login in any letter case."""
        settings, url = self.settings, addresses.parse(self.settings.address)
        further = (settings.password_column, settings.group_column, settings.blocked_column)
        names = sorted({*settings.login_column, *filter(None, further), *settings.attributes})
        engine = addresses.engine_for(url)()
        compiled = self._statement(names, login).compile(dialect=engine.dialect)
        bound = compiled.construct_params()
        values = [bound[name] for name in compiled.positiontup or ()]
        try:
            rows = await self._run(str(compiled), values)
        except OutOfStep:
            rows = await self._run(str(compiled), values)
        return [
            {name: text_of(cell).rstrip() for name, cell in zip(names, row, strict=True)}
            for row in rows
        ]

    async def _run(self, sql: str, values: Sequence[Any]) -> Sequence[Sequence[Any]]:
        """On a connection of its own."""
        settings, url = self.settings, addresses.parse(self.settings.address)
        secret = settings.password.get_secret_value() if settings.password else None
        session = await addresses.engine_for(url)().connect(url, secret, settings.timeout)
        try:
            if SQL.is_on:  # not the values, which are a reader's
                SQL.note("statement", sql=sql)
            return await session.run(sql, values)
        finally:
            await session.close()

    def _statement(self, names: list[str], login: str) -> sa.Select[Any]:
        settings = self.settings
        columns: list[sa.ColumnClause[Any]] = [sa.column(name) for name in names]
        source: sa.FromClause
        if settings.query:
            text = sa.text(settings.query.strip().rstrip(";").replace(":", r"\:") + "\n")
            source = text.columns(*columns).subquery("readers")
        else:
            schema, _, table = str(settings.table).rpartition(".")
            source = sa.table(table, *columns, schema=schema or None)
        # As text, since a column of numbers would make an error of a login with letters.
        # In three spellings, since some databases know the case of ASCII letters alone.
        matches = [
            sa.func.lower(sa.cast(source.c[name], sa.Text)) == sa.func.lower(spelling)
            for name in settings.login_column
            for spelling in (login, login.lower(), login.upper())
        ]
        return sa.select(*source.c).where(sa.or_(*matches)).limit(_MAX_ROWS)

    def _matches(self, stored: str, password: str) -> bool:
        """Anything but a known hash matches nothing: systems write `!` to shut an account."""
        given = password.encode()
        if self.settings.passwords == "plain":
            return hmac.compare_digest(stored.encode(), given)
        try:
            if stored.startswith("$argon2"):
                return argon2.PasswordHasher().verify(stored, given)
            return bcrypt.checkpw(given[:_BCRYPT_BYTES], stored.encode())
        except (ValueError, argon2.exceptions.VerificationError):
            return False
