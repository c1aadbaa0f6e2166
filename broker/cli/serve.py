"""The commands that run the broker: `demo` and `serve`."""

from typing import Annotated

import typer

from broker.runtime.command_line.options import Config


def demo(
    port: Annotated[
        int | None,
        typer.Option(
            "--port",
            metavar="PORT",
            min=0,
            max=65535,
            help="For HTTP. By default 8080, or any port if it is taken.",
        ),
    ] = None,
) -> None:
    """Serve sample catalogues, with no network and no configuration."""
    from broker.cli.demo import serve_demo
    from broker.runtime.event_loop import run

    run(serve_demo(port, show=typer.echo))


def serve(config: Config) -> None:
    """Run the broker until it is interrupted."""
    from broker import daemon, logs
    from broker.configuration import load
    from broker.runtime.event_loop import run

    configuration = load(config)
    logs.configure(configuration.broker.log)
    run(daemon.serve(configuration))
