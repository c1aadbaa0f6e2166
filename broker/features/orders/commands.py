"""`elektra orders`: taking in what suppliers send back."""

import sys

import typer

from broker.features.declaration import ConfigurationLoader
from broker.runtime.command_line.options import Config
from broker.runtime.command_line.terminal import print_fault
from querylang.messages import Fault

# Of sysexits.h. By them a mail server knows whether to bounce the mail or to try again.
_BAD_DATA, _TRY_AGAIN = 65, 75


def command_group(load: ConfigurationLoader) -> typer.Typer:
    group = typer.Typer(help="Work with document orders.")

    @group.command()
    def receive(config: Config) -> None:
        """Apply a supplier's e-mail on standard input to its order.

        The exit status is 65 if the e-mail is refused, and 75 if it is worth another try.
        """
        from broker.features.orders import statuses
        from broker.features.orders.model import Order
        from broker.features.orders.service import OrderService
        from broker.features.orders.settings import OrderSettings
        from broker.runtime.event_loop import run
        from broker.store import Store
        from formats.protocols.subito import BadStatus, read_status

        async def apply() -> Order:
            async with Store.opened(settings.store) as store:
                return await statuses.receive(
                    OrderService(store, OrderSettings.of(settings)), status
                )

        try:
            status, settings = read_status(sys.stdin.buffer.read()), load(config).broker
            order = run(apply())
        except Fault as fault:
            print_fault(fault)
            raise typer.Exit(_BAD_DATA if isinstance(fault, BadStatus) else _TRY_AGAIN) from None
        typer.echo(f"Order {order.id}: {order.state}")

    return group
