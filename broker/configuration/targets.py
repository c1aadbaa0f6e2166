"""Making a target: from the table of its file, or from a URL alone."""

import functools
import re
from collections.abc import Sequence
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from pydantic import create_model

from broker.search.core.target import Target
from broker.settings.files import ConfigError, Problem, validate
from broker.settings.keys import TargetKeys
from targets.contract import Wrapper
from targets.presets import with_preset
from targets.settings import advice


def make_target(
    table: dict[str, Any], file: Path, directory: Path, own_fields: tuple[str, ...] = ()
) -> Target:
    if not table:
        raise ConfigError(Problem(file, "", "is empty; a target needs path, protocol and address"))
    try:
        table = with_preset(table)
    except ValueError as error:
        raise ConfigError(Problem(file, "preset", str(error))) from None
    protocols = _protocols()
    protocol = table.get("protocol")
    if not isinstance(protocol, str) or protocol not in protocols:
        cause = "this key is required" if protocol is None else f"{protocol!r} is unknown"
        raise ConfigError(Problem(file, "protocol", f"{cause}; {advice(str(protocol), protocols)}"))
    try:
        wrapper, model = _wrapper_and_model(protocol)
    except ImportError as error:
        raise ConfigError(Problem(file, "protocol", f"cannot be loaded: {error}")) from None
    keys = validate(model, table, file, directory, own_fields)
    return Target(keys, wrapper(keys))


def targets_at(urls: Sequence[str]) -> list[Target]:
    """Targets that have only a URL. Each is named after its database, and takes any syntax."""
    option, tables = Path("--target"), {}
    for number, url in enumerate(dict.fromkeys(urls), 1):
        scheme, _, rest = url.partition("://")
        table: dict[str, Any]
        if scheme in ("http", "https"):
            table = {"protocol": "sru", "address": url}
        elif scheme in ("z3950", "z39.50s", "z39.50r", "ssl"):
            address = url if scheme == "ssl" else rest
            syntaxes = ["usmarc", "unimarc", "mab", "xml", "opac", "sutrs", "grs1"]
            table = {"protocol": "z3950", "address": address, "syntax": syntaxes}
        else:
            raise ConfigError(Problem(option, "", "expected z3950://host:port/db or an SRU URL"))
        database = rest.partition("?")[0].rstrip("/").rpartition("/")[2]
        name = re.sub(r"\W+", "-", database).strip("-") or "target"
        name += f"-{number}" if name.casefold() in tables else ""
        tables[name.casefold()] = table | {"path": name}
    return [make_target(table, option, Path()) for table in tables.values()]


def target_models() -> dict[str, type[TargetKeys]]:
    """The model of a target file for each protocol."""
    return {protocol: _wrapper_and_model(protocol)[1] for protocol in sorted(_protocols())}


@functools.cache
def _protocols() -> dict[str, Any]:
    return {point.name: point for point in entry_points(group="elektra.wrappers")}


@functools.cache
def _wrapper_and_model(protocol: str) -> tuple[type[Wrapper[Any, Any]], type[TargetKeys]]:
    wrapper = _protocols()[protocol].load()
    bases = wrapper.Settings, TargetKeys
    return wrapper, create_model(wrapper.Settings.__name__, __base__=bases)
