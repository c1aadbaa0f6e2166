"""`elektra group`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from broker.cli.store import with_accounts
from broker.runtime.command_line.options import Config, Json
from broker.runtime.command_line.terminal import print_json, print_rows, warn
from querylang.messages import Message

if TYPE_CHECKING:
    from broker.access import Role
    from broker.accounts import Accounts

app = typer.Typer()

Name = Annotated[str, typer.Argument(metavar="GROUP")]
Collections = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME", help="As in a target's [access] table. Repeatable."),
]
Roles = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="admin or staff. Repeatable.")
]


@app.command()
def add(name: Name, config: Config, collection: Collections = None, role: Roles = None) -> None:
    """Make a group, or grant more to one that exists."""
    from broker.configuration import load

    configuration, roles = load(config), _roles(role)
    with_accounts(
        configuration, lambda accounts: accounts.groups.add(name, collection or (), roles)
    )
    typer.echo(f"Saved the group {name}.")
    used = {each for target in configuration.targets for each in target.settings.access.collections}
    for unused in sorted(set(collection or ()) - used):
        warn(Message("No target file names the collection “{name}”.", name=unused))


@app.command()
def revoke(name: Name, config: Config, collection: Collections = None, role: Roles = None) -> None:
    """Take collections or roles from a group."""
    if not (collection or role):
        raise typer.BadParameter("give --collection or --role")
    roles = _roles(role)
    with_accounts(config, lambda accounts: accounts.groups.revoke(name, collection or (), roles))
    typer.echo(f"Saved the group {name}.")


@app.command()
def delete(name: Name, config: Config) -> None:
    """Delete a group. Its members stay, without it."""
    with_accounts(config, lambda accounts: accounts.groups.delete(name))
    typer.echo(f"Deleted the group {name}.")


@app.command("list")
def list_(config: Config, json: Json = False) -> None:
    """Show all groups."""

    async def described(accounts: Accounts) -> list[dict[str, object]]:
        sizes = await accounts.groups.sizes()
        return [
            {
                "name": group.name,
                "collections": sorted(group.collections),
                "roles": sorted(group.roles),
                "members": sizes.get(group.name, 0),
            }
            for group in await accounts.groups.all()
        ]

    (print_json if json else print_rows)(with_accounts(config, described))


def _roles(names: list[str] | None) -> list[Role]:
    from broker.access import Role

    try:
        return [Role(name.lower()) for name in names or ()]
    except ValueError:
        raise typer.BadParameter(f"expected {' or '.join(Role)}", param_hint="--role") from None
