"""JSON Schemas of the configuration's files, for editors.

`python -m broker.configuration.schema DIR` writes them, for the protocols and library modules that
are installed. They know keys, types and ranges. What keys mean together is left to `elektra check`.
"""

import json
import sys
from collections.abc import Mapping
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema

from broker.configuration.directory import broker_model
from broker.configuration.targets import target_models
from broker.settings.endpoint import Endpoint
from targets.presets import preset_names, with_preset

_DRAFT = "http://json-schema.org/draft-07/schema#"  # the one that most editors understand
_VARIABLE = r"\$\{"
_ANY_SCALAR = ["string", "number", "boolean"]


class _Generator(GenerateJsonSchema):
    """Describes what may stand in a TOML file, which is more than a model holds afterwards."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def generate_inner(self, schema: Any) -> JsonSchemaValue:
        described = super().generate_inner(schema)
        if described.get("type") in ("integer", "number", "boolean"):
            described |= {"type": [described["type"], "string"], "pattern": _VARIABLE}
        return described

    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def str_schema(self, schema: Any) -> JsonSchemaValue:
        described = super().str_schema(schema)
        if "pattern" in described:
            described["pattern"] += f"|{_VARIABLE}"
        if schema.get("coerce_numbers_to_str"):
            described["type"] = ["string", "number"]
        return described

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        described, default = self.generate_inner(schema["schema"]), schema.get("default")
        if isinstance(default, str | int | float | Endpoint):
            return described | {"default": str(default) if type(default) is Endpoint else default}
        return described

    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        """Such a validator takes a short form: one item for a list, or a word for a table."""
        inner = self.generate_inner(schema["schema"])
        if inner.get("type") == "array" and "items" in inner:
            return {"anyOf": [inner["items"], inner]}
        if schema["schema"]["type"] == "model-fields":
            return inner
        return {"anyOf": [inner, {"type": _ANY_SCALAR}]}

    def model_schema(self, schema: Any) -> JsonSchemaValue:
        described = super().model_schema(schema)
        if schema["schema"]["type"] == "function-before":
            described["type"] = ["object", "string"]
        return described


def _definitions(
    models: Mapping[str, type[BaseModel]],
) -> tuple[dict[str, JsonSchemaValue], dict[str, JsonSchemaValue]]:
    """A reference to each model, and all to which those refer."""
    references, whole = models_json_schema(
        [(model, "validation") for model in models.values()],
        ref_template="#/definitions/{model}",
        schema_generator=_Generator,
    )
    for definition in whole["$defs"].values():
        # Docstrings are for programmers, and a preset or a dialect may supply any required key.
        for key in ("title", "description", "required"):
            definition.pop(key, None)
    return {name: references[model, "validation"] for name, model in models.items()}, whole["$defs"]


def _has(key: str, *values: str) -> JsonSchemaValue:
    return {"required": [key], "properties": {key: {"enum": list(values)}}}


def _named(reference: JsonSchemaValue) -> str:
    return str(reference["$ref"]).rpartition("/")[2]


def _broker_schema() -> JsonSchemaValue:
    points = sorted(entry_points(group="elektra.libraries"), key=lambda point: point.name)
    modules = {point.name: point.load().Settings for point in points}
    references, definitions = _definitions({"": broker_model(), **modules})
    broker = definitions.pop(_named(references.pop("")))
    broker["properties"]["libraries"]["additionalProperties"] = {
        **_has("module", *modules),
        "allOf": [{"if": _has("module", name), "then": to} for name, to in references.items()],
    }
    return {"$schema": _DRAFT, "title": "broker.toml", **broker, "definitions": definitions}


def _target_schema() -> JsonSchemaValue:
    references, definitions = _definitions(target_models())
    presets = {name: with_preset({"preset": name})["protocol"] for name in preset_names()}
    cases = []
    for protocol, reference in references.items():
        definitions[_named(reference)]["properties"]["preset"] = {"type": "string"}
        cases.append({"if": _has("protocol", protocol), "then": reference})
        if own := [name for name in presets if presets[name] == protocol]:
            by_preset = _has("preset", *own) | {"not": {"required": ["protocol"]}}
            cases.append({"if": by_preset, "then": reference})
    return {
        "$schema": _DRAFT,
        "title": "A target's file",
        "type": "object",
        "properties": {"protocol": {"enum": list(references)}, "preset": {"enum": list(presets)}},
        "anyOf": [{"required": ["path", "protocol", "address"]}, {"required": ["preset"]}],
        "allOf": cases,
        "definitions": definitions,
    }


def schema_files() -> dict[str, str]:
    """The text of each JSON Schema, by its file name in a configuration directory."""
    schemas = {"broker.schema.json": _broker_schema(), "target.schema.json": _target_schema()}
    return {name: json.dumps(schema, indent=1) + "\n" for name, schema in schemas.items()}


if __name__ == "__main__":
    if len(sys.argv) != 2 or not Path(sys.argv[1]).is_dir():
        sys.exit("Usage: python -m broker.configuration.schema CONFIGURATION_DIRECTORY")
    for name, text in schema_files().items():
        Path(sys.argv[1], name).write_text(text, "utf-8")
