"""A loaded configuration, from which the broker's parts are built."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from broker.search.core.target import Target
from broker.settings.keys import BrokerSettings
from targets.libraries import Library


class TargetDefinition(NamedTuple):
    """A target, with the contents of the file from which it was made."""

    table: dict[str, Any]
    target: Target
    mtimes: list[int | None]  # of the files that it names, such as a stylesheet


@dataclass(frozen=True)
class Configuration:
    """The settings, targets and library systems of one configuration directory."""

    broker: BrokerSettings
    targets: Sequence[Target]
    libraries: Mapping[str, Library[Any]] = field(default_factory=dict)
    directory: Path | None = None
    definitions: Mapping[Path, TargetDefinition] = field(default_factory=dict)
