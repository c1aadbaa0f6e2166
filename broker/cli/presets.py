"""`elektra presets`."""

from typing import Annotated

import typer

from broker.runtime.command_line.options import usage_error
from broker.runtime.command_line.terminal import print_table


def presets(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="Print this preset's keys.")
    ] = None,
) -> None:
    """List the ready-made targets, and what each was tested on."""
    from targets.presets import about, preset_names, preset_text, with_preset

    if name is not None:
        with usage_error("NAME"):
            typer.echo(preset_text(name), nl=False)
        return
    rows = []
    for each in preset_names():
        keys, facts = with_preset({"preset": each}), about(each)
        needs = ", ".join(key for key in ("path", "address") if key not in keys)
        rows.append((each, keys["protocol"], facts.summary, facts.tested_on, needs))
    print_table(("Preset", "Protocol", "Source", "Tested on", "You add"), rows)
    typer.echo('\nNone is active until a file in targets/ names it: preset = "NAME"')
