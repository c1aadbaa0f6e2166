"""`elektra user`: making and changing users."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from broker.cli.store import with_accounts
from broker.runtime.command_line.options import (
    Charset,
    Config,
    DryRun,
    PasswordStdin,
    read_password,
    read_whole,
)
from broker.runtime.command_line.terminal import warn
from querylang.messages import Fault, Message

if TYPE_CHECKING:
    from datetime import date

    from broker.accounts import Accounts

app = typer.Typer()

Login = Annotated[str, typer.Argument(metavar="LOGIN")]
Groups = Annotated[
    list[str] | None, typer.Option(metavar="NAME", help="Join this group. Repeatable.")
]
Fields = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="Of the profile. Repeatable.")
]
Expires = Annotated[str | None, typer.Option(metavar="DATE", help="The last valid day, or never.")]


@app.command()
def add(
    login: Login,
    config: Config,
    group: Groups = None,
    password_stdin: PasswordStdin = False,
    no_password: Annotated[
        bool, typer.Option("--no-password", help="For a program, which will have a token.")
    ] = False,
    library: Annotated[
        str | None, typer.Option(metavar="NAME", help="The system that checks the password.")
    ] = None,
    field: Fields = None,
    expires: Expires = None,
) -> None:
    """Add a user."""
    from broker.accounts import NewUser

    if password_stdin and no_password:
        raise typer.BadParameter("give either --password-stdin or --no-password")
    profile, until = _profile(field), last_day(expires)
    has_password = password_stdin or not (no_password or library)
    secret = read_password(password_stdin) if has_password else None

    async def work(accounts: Accounts) -> None:
        await accounts.users.add(NewUser(login, secret, group or (), profile, until, library))
        _warn_if_weak(accounts, login, secret)

    with_accounts(config, work)
    typer.echo(f"Added {login}.")


@app.command()
def edit(
    login: Login,
    config: Config,
    group: Groups = None,
    leave: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Leave this group. Repeatable.")
    ] = None,
    field: Fields = None,
    expires: Expires = None,
) -> None:
    """Change a user's groups, profile or expiry. An empty value clears a field."""
    if not (group or leave or field or expires):
        raise typer.BadParameter("give --group, --leave, --field or --expires")
    profile, until = _profile(field), last_day(expires)

    async def work(accounts: Accounts) -> None:
        await accounts.users.edit(
            login,
            profile,
            join=group or (),
            leave=leave or (),
            expires=until if expires else ...,
        )

    with_accounts(config, work)
    typer.echo(f"Saved {login}.")


@app.command()
def password(login: Login, config: Config, password_stdin: PasswordStdin = False) -> None:
    """Set a user's password, and end their sessions."""
    secret = read_password(password_stdin)

    async def work(accounts: Accounts) -> None:
        await accounts.users.set_password(login, secret)
        _warn_if_weak(accounts, login, secret)

    with_accounts(config, work)
    typer.echo(f"Set the password of {login}.")


@app.command()
def lock(
    login: Login,
    config: Config,
    reason: Annotated[
        str, typer.Option(metavar="TEXT", help="For the staff; the user is not told.")
    ] = "",
) -> None:
    """Keep a user out, from their next request on."""
    with_accounts(config, lambda accounts: accounts.users.lock(login, reason))
    typer.echo(f"Locked {login}.")


@app.command()
def unlock(login: Login, config: Config) -> None:
    """Lift a lock, and forgive the user's failed logins."""
    with_accounts(config, lambda accounts: accounts.users.unlock(login))
    typer.echo(f"Unlocked {login}.")


@app.command()
def delete(login: Login, config: Config) -> None:
    """Delete a user in a way that `restore` undoes."""
    with_accounts(config, lambda accounts: accounts.users.delete(login))
    typer.echo(f"Deleted {login}. 'elektra user restore' undoes it.")


@app.command()
def restore(login: Login, config: Config) -> None:
    """Bring a deleted user back."""
    with_accounts(config, lambda accounts: accounts.users.restore(login))
    typer.echo(f"Restored {login}.")


@app.command()
def erase(
    login: Login,
    config: Config,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask.")] = False,
) -> None:
    """Remove a user and all their data for good."""
    if not yes:
        typer.confirm(f"Erase {login}? It cannot be undone.", abort=True, err=True)
    with_accounts(config, lambda accounts: accounts.users.erase(login))
    typer.echo(f"Erased {login}.")


@app.command("import")
def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV; - is standard input.")],
    config: Config,
    group: Groups = None,
    update: Annotated[bool, typer.Option("--update", help="Change users who exist.")] = False,
    dry_run: DryRun = False,
    charset: Charset = None,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN", help="Leave it out. Repeatable.")
    ] = None,
) -> None:
    """Add the users of a CSV file: all of them, or none."""
    from broker.accounts.user_files import BadRows, read_users
    from broker.accounts.users import InvalidUsers

    data = read_whole(file)

    async def work(accounts: Accounts) -> tuple[int, int]:
        read = read_users(data, accounts.settings.fields, charset, ignore or ())
        if read.assumed_charset:
            warn(
                Message("The file is not UTF-8, and was read as {name}.", name=read.assumed_charset)
            )
        new_users = list(read.users.values())
        bad, lines = dict(read.unreadable), list(read.users)
        take = accounts.users.check_all if dry_run or bad else accounts.users.add_all
        try:
            added = await take(new_users, update=update, join=group or ())
        except InvalidUsers as invalid:
            bad |= {lines[index]: fault.message for index, fault in invalid.faults.items()}
        if bad:
            raise BadRows(bad)
        return added, len(new_users) - added

    added, updated = with_accounts(config, work)
    typer.echo(f"Users {'to be ' * dry_run}added: {added}, updated: {updated}")


def last_day(text: str | None) -> date | None:
    from broker.accounts.profiles import read_date

    return None if text is None or text.lower() == "never" else read_date(text, "--expires")


def _profile(pairs: list[str] | None) -> dict[str, str]:
    if any("=" not in pair for pair in pairs or ()):
        raise typer.BadParameter("expected NAME=VALUE", param_hint="--field")
    return dict(pair.split("=", 1) for pair in pairs or ())


def _warn_if_weak(accounts: Accounts, login: str, secret: str | None) -> None:
    """Readers are held to the rules. The staff may have reasons, such as existing PINs."""
    from broker.accounts.passwords import check_strength

    try:
        if secret:
            check_strength(secret, login, accounts.settings.min_password_length)
    except Fault as fault:
        warn(Message("The password was set, but is weak. {cause}", cause=fault.message))
