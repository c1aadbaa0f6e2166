"""The `[libraries.NAME]` tables: the outside systems that check readers' passwords."""

from dataclasses import replace
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from broker.settings.files import ConfigError, Problem, validate
from broker.settings.keys import BrokerSettings
from targets.libraries import Library
from targets.settings import advice


def make_libraries(broker: BrokerSettings, file: Path, directory: Path) -> dict[str, Library[Any]]:
    """Make the configured library modules, by name.

    Raises one ConfigError with the problems of all.
    """
    libraries, problems = {}, []
    for name, table in broker.libraries.items():
        try:
            libraries[name] = _library(table, broker, file, directory)
        except ConfigError as error:
            for problem in error.problems:
                problems.append(replace(problem, key=f"libraries.{name}.{problem.key}".rstrip(".")))
    if problems:
        raise ConfigError(*problems)
    return libraries


def _library(
    table: dict[str, Any], broker: BrokerSettings, file: Path, directory: Path
) -> Library[Any]:
    modules = entry_points(group="elektra.libraries")
    module = table.get("module")
    if not isinstance(module, str) or module not in modules.names:
        cause = "this key is required" if module is None else f"{module!r} is unknown"
        raise ConfigError(Problem(file, "module", f"{cause}; {advice(str(module), modules.names)}"))
    try:
        kind: type[Library[Any]] = modules[module].load()
    except ImportError as error:
        raise ConfigError(Problem(file, "module", f"cannot be loaded: {error}")) from None
    settings = validate(kind.Settings, table, file, directory)
    for name in settings.fields:
        if name not in broker.accounts.fields:
            cause = f"not a profile field; {advice(name, broker.accounts.fields)}"
            raise ConfigError(Problem(file, f"fields.{name}", cause))
    if broker.accounts.registration_group and not settings.logins:
        cause = "this key is required with registration, or anyone could take a reader's login"
        raise ConfigError(Problem(file, "logins", cause))
    return kind(settings)
