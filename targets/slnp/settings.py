"""The keys of an SLNP target's file. Each name on the wire has a key, since sites differ."""

import re
import tomllib
from importlib import resources
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, field_validator

from formats.protocols.slnp import check_name
from formats.records import Availability
from querylang.fields import field_number
from targets.settings import OneOrMore, SearchField, Section, TargetSettings, one_of, value_name
from targets.slnp.session import SessionSettings, endpoint

_DIALECT = tomllib.loads(resources.files(__package__).joinpath("dialect.toml").read_text("utf-8"))
_PLACEHOLDER = re.compile(r"\{(\w+)\}")


def _category(value: Any) -> Any:
    return f"{value:04}" if type(value) is int else value


Category = Annotated[str, BeforeValidator(_category), Field(pattern=r"^[\w.-]+$")]
Name = Annotated[str, AfterValidator(check_name)]
Word = Annotated[str, Field(pattern=r'^[^\s"()]+( [^\s"()]+)*$')]


class Command(Section):
    """An SLNP command as a site names it, with its parameters and its reply's names."""

    name: Name
    parameters: dict[Name, str]  # with placeholders such as {query}
    reply: dict[str, str]  # from our word for a value to the server's

    def filled(self, **values: object) -> dict[str, str]:
        return {
            name: _PLACEHOLDER.sub(lambda found: str(values[found[1]]), template)
            for name, template in self.parameters.items()
        }


def command_over(usual: dict[str, Any], given: Any) -> Any:
    """An admin's command laid over the usual one. `false` says that the server lacks it."""
    if not isinstance(given, dict):
        return None if given is False else given
    if not isinstance(names := given.get("reply", {}), dict):
        raise ValueError("expected a table under 'reply'")
    for word in names:
        one_of(usual["reply"])(word)
    return usual | given | {"reply": usual["reply"] | names}


class SearchCommands(Section):
    """The SLNP command for each step of searching and fetching."""

    search: Command
    present: Command
    copies: Command | None
    volumes: Command | None
    parents: Command | None

    @field_validator("*", mode="before")
    @classmethod
    def _over_the_dialect(cls, given: Any, info: ValidationInfo) -> Any:
        return command_over(_DIALECT["commands"][info.field_name], given)

    @field_validator("*")
    @classmethod
    def _known_placeholders(cls, command: Command | None, info: ValidationInfo) -> Command | None:
        known = _DIALECT["placeholders"][info.field_name]
        for template in command.parameters.values() if command else ():
            for placeholder in _PLACEHOLDER.findall(template):
                one_of(known)(placeholder)
        return command


class SyntaxSettings(Section):
    """The table [query]: the operators and the wildcard of an SLNP server."""

    and_: Word = Field(default="AND", alias="and")
    or_: Word = Field(default="OR", alias="or")
    not_: Word = Field(default="NOT", alias="not")
    wildcard: str = Field(default="?", pattern=r'^[^\w\s"\\]$')


class SlnpSettings(SessionSettings, TargetSettings):
    """The keys of an SLNP target's file."""

    page_size: int = Field(default=20, ge=1)
    fields: dict[SearchField, OneOrMore[Category]] = {
        field_number(name): tuple(categories) for name, categories in _DIALECT["fields"].items()
    }
    record: dict[
        Annotated[str, value_name()],
        Annotated[tuple[Category, ...], BeforeValidator(lambda v: v if type(v) is list else [v])],
    ] = Field(default={}, validate_default=True)
    statuses: dict[str, Availability] = Field(default={}, validate_default=True)
    query: SyntaxSettings = SyntaxSettings()
    commands: SearchCommands = Field(default={}, validate_default=True)

    @field_validator("address")
    @classmethod
    def _check_addresses(cls, addresses: tuple[str, ...]) -> tuple[str, ...]:
        for address in addresses:
            endpoint(address)
        return addresses

    @field_validator("record", "statuses", "commands", mode="before")
    @classmethod
    def _over_the_dialect(cls, given: Any, info: ValidationInfo) -> Any:
        return _DIALECT[str(info.field_name)] | given if isinstance(given, dict) else given
