"""`elektra user`: looking at users, their tokens and their library accounts."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from broker.cli.store import with_accounts
from broker.cli.users import Expires, Login, last_day
from broker.runtime.command_line.options import Config, Json
from broker.runtime.command_line.terminal import (
    cell,
    console,
    heading,
    plain,
    print_json,
    print_rows,
)

if TYPE_CHECKING:
    from broker.accounts import Accounts, User

app = typer.Typer()
token = typer.Typer(help="Manage a user's API tokens.", no_args_is_help=True)
app.add_typer(token, name="token")

TokenName = Annotated[str, typer.Argument(metavar="NAME", help="What the token is for.")]


@app.command("list")
def list_(
    config: Config,
    text: Annotated[
        str,
        typer.Argument(
            metavar="TEXT", help="How the login or a searchable field begins; % and _ mask."
        ),
    ] = "",
    group: Annotated[str | None, typer.Option(metavar="NAME", help="Only its members.")] = None,
    deleted: Annotated[bool, typer.Option("--deleted", help="The deleted ones instead.")] = False,
    json: Json = False,
) -> None:
    """Find users."""

    async def work(accounts: Accounts) -> None:
        found = await accounts.users.find(text, group=group, deleted=deleted)
        if json:
            print_json([_described(user) for user in found])
            return
        shown = [name for name, field in accounts.settings.fields.items() if field.searchable]
        print_rows(
            [
                {"login": user.login}
                | {name: user.profile.get(name) for name in shown}
                | {key: _described(user)[key] for key in ("groups", "state", "last_login")}
                for user in found
            ]
        )

    with_accounts(config, work)


@app.command()
def show(login: Login, config: Config, json: Json = False) -> None:
    """Show all that is kept about a user."""

    async def work(accounts: Accounts) -> tuple[dict[str, Any], dict[str, Any]]:
        user = await accounts.users.get(login)
        selections = await accounts.selections.of(user)
        return _described(user), {
            "tokens": [asdict(each) for each in await accounts.tokens.of(user)],
            "selections": [{"name": name, "paths": paths} for name, paths in selections.items()],
            "failed_logins": [asdict(each) for each in await accounts.logins.failures(user)],
        }

    facts, lists = with_accounts(config, work)
    if json:
        print_json(facts | lists)
        return
    profile = facts.pop("profile")
    for name, value in (*facts.items(), *profile.items()):
        if value:
            console().print(plain(f"{heading(name):<14} {cell(value)}"))
    _print_lists(lists)


@app.command()
def loans(login: Login, config: Config, json: Json = False) -> None:
    """Show an external user's loans, reservations and fees."""

    async def work(accounts: Accounts) -> dict[str, Any]:
        return asdict(await accounts.libraries.account(await accounts.users.get(login)))

    (print_json if json else _print_lists)(with_accounts(config, work))


@app.command()
def renew(
    login: Login,
    config: Config,
    item: Annotated[str | None, typer.Argument(metavar="ITEM", help="By default all.")] = None,
) -> None:
    """Renew an external user's loans.

    The exit status is 1 if one is refused.
    """

    async def work(accounts: Accounts) -> list[dict[str, object]]:
        return [
            {"item": r.loan.item, "title": r.loan.title, "due": r.loan.due, "refused": r.refusal}
            for r in await accounts.libraries.renew(await accounts.users.get(login), item)
        ]

    print_rows(renewals := with_accounts(config, work))
    if any(renewal["refused"] for renewal in renewals):
        raise typer.Exit(1)


@app.command()
def cancel(
    login: Login, item: Annotated[str, typer.Argument(metavar="ITEM")], config: Config
) -> None:
    """Cancel an external user's reservation."""

    async def work(accounts: Accounts) -> None:
        await accounts.libraries.cancel(await accounts.users.get(login), item)

    with_accounts(config, work)
    typer.echo(f"Cancelled {item}.")


@token.command()
def add(login: Login, name: TokenName, config: Config, expires: Expires = None) -> None:
    """Print a new token. It cannot be shown again."""
    until = last_day(expires)

    async def work(accounts: Accounts) -> str:
        return await accounts.tokens.issue(await accounts.users.get(login), name, until)

    typer.echo(with_accounts(config, work))


@token.command()
def revoke(login: Login, name: TokenName, config: Config) -> None:
    """Refuse a token from its next request on."""

    async def work(accounts: Accounts) -> None:
        await accounts.tokens.revoke(await accounts.users.get(login), name)

    with_accounts(config, work)
    typer.echo(f"Revoked {name}.")


def _described(user: User) -> dict[str, Any]:
    state = "deleted" if user.deleted else "expired" if user.lock_reason is None else "locked"
    return {
        "login": user.login,
        "state": state if user.closure else "open",
        "lock_reason": user.lock_reason,
        "library": user.library,
        "groups": [group.name for group in user.groups],
        "collections": sorted(user.collections),
        "roles": sorted(user.roles),
        "expires": user.expires,
        "created": user.created,
        "last_login": user.last_login,
        "last_address": user.last_address,
        "profile": user.profile,
    }


def _print_lists(lists: dict[str, Any]) -> None:
    for name, rows in lists.items():
        typer.echo(f"\n{heading(name)}: {len(rows)}")
        print_rows(rows)
