"""`elektra orders`: taking in what suppliers send back."""

import sys

import typer

from broker.cli.options import Config
from broker.cli.store import with_accounts
from broker.cli.terminal import print_fault
from querylang.messages import Fault

# Of sysexits.h. By them a mail server knows whether to bounce the mail or to try again.
_BAD_DATA, _TRY_AGAIN = 65, 75

app = typer.Typer()


@app.command()
def receive(config: Config) -> None:
    """Apply a supplier's e-mail on standard input to its order.

    The exit status is 65 if the e-mail is refused, and 75 if it is worth another try.
    """
    from broker.configuration import load
    from broker.orders import statuses
    from broker.orders.desk import OrderService
    from formats.protocols.subito import BadStatus, read_status

    try:
        status, configuration = read_status(sys.stdin.buffer.read()), load(config)
        order = with_accounts(
            configuration,
            lambda accounts: statuses.receive(
                OrderService(accounts.store, configuration.broker.orders), status
            ),
        )
    except Fault as fault:
        print_fault(fault)
        raise typer.Exit(_BAD_DATA if isinstance(fault, BadStatus) else _TRY_AGAIN) from None
    typer.echo(f"Order {order.id}: {order.state}")
