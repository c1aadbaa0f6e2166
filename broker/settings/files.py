"""One configuration file: from the bytes that an editor saved to a validated model."""

import codecs
import os
import re
import tomllib
import typing
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from querylang.messages import Fault, Message
from targets.settings import ValidationContext, advice

ModelT = TypeVar("ModelT", bound=BaseModel)
Location = Sequence[str | int]

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Problem:
    """One mistake in a configuration file."""

    file: Path
    key: str  # empty where the whole file is at fault
    cause: str

    def __str__(self) -> str:
        return ": ".join(filter(None, [str(self.file), self.key, self.cause]))


class ConfigError(Fault):
    """The configuration is invalid. `problems` lists all its mistakes."""

    def __init__(self, *problems: Problem) -> None:
        lines = "".join(f"\n{problem}" for problem in problems)
        super().__init__(Message("The configuration is not valid.{problems}", problems=lines))
        self.problems = problems


def read_table(file: Path) -> dict[str, Any]:
    """The file's TOML, with `${NAME}` replaced from the environment."""
    try:
        text = re.sub(r"\r\n?", "\n", _decode(file.read_bytes()))
        table = tomllib.loads(unicodedata.normalize("NFC", text))
    except OSError as error:
        raise ConfigError(Problem(file, "", f"cannot be read: {error.strerror}")) from None
    except tomllib.TOMLDecodeError as error:
        raise ConfigError(_syntax_problem(file, text, str(error))) from None
    except ValueError as error:
        raise ConfigError(Problem(file, "", str(error))) from None
    unset: list[Problem] = []
    expanded: dict[str, Any] = _expand(table, (), file, unset)
    if unset:
        raise ConfigError(*unset)
    return expanded


def _decode(data: bytes) -> str:
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark))
    encoding = next(marked, "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:  # TOML starts with an ASCII character
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"line {line} is not UTF-8 (byte 0x{error.object[error.start]:02X}); "
            "the file may be in Windows-1252 or another code page, so save it as UTF-8"
        ) from None


def _syntax_problem(file: Path, text: str, cause: str) -> Problem:
    number = re.search(r"at line (\d+)", cause)
    lines = text.rstrip().split("\n")  # as tomllib counts them
    line = lines[min(int(number[1]) if number else len(lines), len(lines)) - 1]
    key = re.match(r"\s*([\w.-]+)\s*=", line)
    if re.search("[„“”‘’]", line):
        cause += '; TOML needs straight quotation marks (")'
    elif "\xa0" in line:
        cause += "; the line has a no-break space"
    elif "\\" in line:
        cause += "; put text with backslashes in single quotes"
    elif cause.startswith("Invalid value"):
        cause += "; text needs quotation marks, and true and false are in lower case"
    return Problem(file, key[1] if key else "", f"not valid TOML: {cause}")


def _expand(value: Any, location: Location, file: Path, unset: list[Problem]) -> Any:
    def variable(match: re.Match[str]) -> str:
        if match[1]:
            return match[0][1:]
        if match[2] not in os.environ:
            cause = f"the environment variable {match[2]} is not set"
            unset.append(Problem(file, _key(location), cause))
        return os.environ.get(match[2], "")

    match value:
        case str():
            return re.sub(r"(\$?)\$\{(\w+)\}", variable, value)
        case list():
            return [_expand(item, location, file, unset) for item in value]
        case dict():
            return {k: _expand(v, (*location, k), file, unset) for k, v in value.items()}
    return value


def validate(
    model: type[ModelT],
    table: dict[str, Any],
    file: Path,
    directory: Path,
    own_fields: tuple[str, ...] = (),
) -> ModelT:
    try:
        valid = model.model_validate(
            table, context=ValidationContext(directory.absolute(), own_fields)
        )
    except ValidationError as invalid:
        problems: dict[str, Problem] = {}
        for error in invalid.errors():
            # A list whose only item is wrong is reported as too short as well.
            key = _key(error["loc"])
            problems.setdefault(key, Problem(file, key, _cause(model, error)))
        raise ConfigError(*problems.values()) from None
    if keys := list(_taken_for_numbers(table, valid)):
        raise ConfigError(*(Problem(file, key, "expected a number") for key in keys))
    return valid


def _taken_for_numbers(table: dict[str, Any], valid: object) -> Iterator[str]:
    """pydantic makes 1 of `true`. Its strict mode would refuse the digits from `${NAME}` too."""
    for key, given in table.items():
        made = valid.get(key) if isinstance(valid, dict) else getattr(valid, key, None)
        if isinstance(given, dict):
            yield from (f"{key}.{inner}" for inner in _taken_for_numbers(given, made))
        elif isinstance(given, bool) and type(made) in (int, float):
            yield key


def _key(location: Location) -> str:
    return ".".join(part for part in location if isinstance(part, str) and part != "[key]")


def _cause(model: type[BaseModel], error: ErrorDetails) -> str:
    *parents, name = error["loc"] or ("",)
    match error["type"]:
        case "missing":
            return "this key is required"
        case "extra_forbidden":
            if parents and name in model.model_fields:
                return f"unknown key here; move it above the line [{_key(parents)}]"
            known_keys = _keys_at(model, parents)
            if name in ("host", "port", "database") and "address" in known_keys:
                return "unknown key; write it as a part of 'address'"
            return f"unknown key; {advice(str(name), known_keys)}"
        case "enum":
            known = re.findall("'([^']+)'", error["ctx"]["expected"])
            return f"{error['input']!r} is unknown; {advice(str(error['input']), known)}"
        case "tuple_type" | "frozen_set_type" | "list_type":
            return "expected a list in square brackets"
        case "model_type" | "dict_type":
            return "expected a table"
    message = error["msg"].removeprefix("Value error, ")
    return re.sub("^Input should be", "expected", message)


def _keys_at(model: type[BaseModel], location: Location) -> set[str]:
    models = [model]
    for part in location:
        fields = [m.model_fields[part] for m in models if part in m.model_fields]
        if fields:  # else `part` is an index or a free key, and the models stay
            models = [inner for field in fields for inner in _models_in(field.annotation)]
    return {field.alias or key for m in models for key, field in m.model_fields.items()}


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _models_in(argument)
