"""`elektra demo`: the broker over sample catalogues, in a directory that lasts while it runs."""

import contextlib
import os
import secrets
import shlex
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import Callable, Mapping
from pathlib import Path

from broker import daemon, logs
from broker.access import Role
from broker.accounts import Accounts, NewUser
from broker.cli.demo.catalogues import LICENSED, write_articles, write_catalogues
from broker.cli.demo.journals import fill_archive, write_archive
from broker.configuration import load
from broker.runtime.loaded_configuration import Configuration

_INVITATION = """\
Elektra is serving five sample catalogues and an article archive at {http}/

Search for faust, roman or algorithms. One catalogue opens only after signing in:

- as a reader: login reader, password {reader}
- as a librarian: login librarian, password {librarian}
- as an administrator: login admin, password {admin}

As the librarian, add an article under Archive. As the reader, find it and order a copy. The
librarian uploads any PDF under Order queue, and the reader downloads it from their account.

In a second terminal, try:

  curl '{http}/XMLGateway?Request=DatabaseInfoRequest'
  curl '{http}/XMLGateway?Request=CombinedSearchRequest&Query=ti%3Dfaust*&Hits=5&Format=DUBLINCORE'
  curl '{http}/api/search?query=ti%3Dfaust*'
  curl '{http}/sru/demo?query=dc.creator%3Dkafka&recordSchema=dc'
  yaz-client {z3950}/demo       # then: find @attr 1=4 faust, and: show 1+3
  {elektra} search --config {config} 'au=heine OR (au=böll AND ti=clown?)'
  {elektra} explain --config {config} 'ti=computer %2 programming'
  {elektra} scan --config {config} --field author goethe

The target files are in {config}/targets. Ctrl-C stops the demo and removes them.
"""

_SETTINGS = """\
[log]
level = "warning"  # a line for each request would push the passwords off the screen
[accounts]
registration_group = "readers"
[pages.multiplexers]
"demo:libraries" = "Libraries in town"
"""


async def serve_demo(port: int | None, show: Callable[[str], None]) -> None:
    with tempfile.TemporaryDirectory(prefix="elektra-demo-") as name:
        directory = Path(name)
        _write_configuration(directory, _free(8080) if port is None else port)
        configuration = load(directory)
        logs.configure(configuration.broker.log)
        passwords = await _add_users(configuration)
        await fill_archive(configuration)

        def invite(listening: daemon.RunningBroker) -> None:
            show(_invitation(listening, directory, passwords))
            _open_browser(f"http://{listening.http}/")

        await daemon.serve(configuration, invite)


def _write_configuration(directory: Path, http_port: int) -> None:
    write_catalogues(directory)
    write_articles(directory)
    write_archive(directory)
    ports = f"[http]\nlisten = {http_port}\n[z3950]\nlisten = {_free(2100)}\n"
    (directory / "broker.toml").write_text(ports + _SETTINGS)


async def _add_users(configuration: Configuration) -> dict[str, str]:
    """Their passwords, which are new at each start."""
    groups = {"reader": "readers", "librarian": "librarians", "admin": "administrators"}
    passwords = {login: secrets.token_hex(6) for login in groups}
    async with Accounts.opened(configuration) as accounts:
        await accounts.groups.add(groups["reader"], [LICENSED])
        await accounts.groups.add(groups["librarian"], [LICENSED], [Role.STAFF])
        await accounts.groups.add(groups["admin"], [LICENSED], [Role.ADMIN])
        await accounts.users.add_all([NewUser(n, passwords[n], [groups[n]]) for n in groups])
    return passwords


def _open_browser(address: str) -> None:
    """Only for a person at a desktop: elsewhere a text browser would take over the terminal."""
    has_screen = sys.platform in ("darwin", "win32") or {"DISPLAY", "WAYLAND_DISPLAY"} & {
        *os.environ
    }
    if has_screen and sys.stdout.isatty():  # in a thread, since some browsers do not return
        threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()


def _free(port: int) -> int:
    """The port, or 0 for any other if it is taken."""
    with contextlib.suppress(OSError), socket.create_server(("127.0.0.1", port)):
        return port
    return 0


def _invitation(
    listening: daemon.RunningBroker, directory: Path, passwords: Mapping[str, str]
) -> str:
    # `make demo` runs from a virtual environment that is not on the PATH.
    command = Path(sys.argv[0])
    return _INVITATION.format(
        http=f"http://{listening.http}",
        z3950=listening.z3950,
        elektra=shlex.quote(str(command.absolute())) if command.stem == "elektra" else "elektra",
        config=shlex.quote(str(directory)),
        **passwords,
    )
