"""The only internal names that these tests use. When one moves, follow it here."""

import typer

from broker.cli import app
from broker.configuration.schema import schema_files
from targets.presets import preset_names, preset_text

__all__ = ["command_tree", "preset_names", "preset_text", "schema_files"]


def command_tree():
    return typer.main.get_command(app)
