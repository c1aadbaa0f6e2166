"""What a feature declares, so that the rest of the broker need not name it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from aiohttp import web
    from sqlalchemy import Table
    from typer import Typer

    from broker.runtime.loaded_configuration import Configuration
    from broker.settings.keys import FeatureSettings

ConfigurationLoader = Callable[[Path], "Configuration"]


class OptionalFeature(ABC):
    """The parts that one feature adds to the broker.

    Each method imports its part only when it is called, which keeps `elektra --help` quick.
    """

    def settings(self) -> type[FeatureSettings] | None:
        """The model of its table in `broker.toml`."""
        return None

    @abstractmethod
    def tables(self) -> Sequence[Table]:
        """Its tables in the store, which tests compare with what the migrations make.

        A backup has the whole store, and erasing a user follows the foreign keys to `users`.
        So a feature that keeps all its data in these tables needs no code for either.
        """

    @abstractmethod
    def add_to(self, app: web.Application) -> None:
        """Add its pages, its JSON routes with their OpenAPI, and its background tasks."""

    def commands(self, load: ConfigurationLoader) -> dict[str, Typer]:
        """Its groups of commands, by name.

        `load` is passed in because reading a configuration takes the settings of all features.
        """
        return {}
