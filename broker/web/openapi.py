"""The OpenAPI description of the JSON service: its schemas' parts, and what others add to it."""

from typing import Any

from aiohttp import web

Schema = dict[str, Any]

_PATHS, _SCHEMAS = web.AppKey("api_paths", Schema), web.AppKey("api_schemas", Schema)


def typed(name: str, /, description: str = "", **keywords: Any) -> Schema:
    return {"type": name, **({"description": description} if description else {}), **keywords}


def list_of(items: Schema, description: str = "") -> Schema:
    return typed("array", description, items=items)


def object_of(required: Schema, optional: Schema | None = None) -> Schema:
    return typed("object", properties=required | (optional or {}), required=list(required))


def describe(app: web.Application, paths: Schema, schemas: Schema) -> None:
    """Add paths and schemas to the OpenAPI document.

    They may refer to the service's own schemas, such as Error.
    """
    app[_PATHS] = app.get(_PATHS, {}) | paths
    app[_SCHEMAS] = app.get(_SCHEMAS, {}) | schemas


def completed(app: web.Application, description: Schema) -> Schema:
    components = description["components"]
    return description | {
        "paths": description["paths"] | app.get(_PATHS, {}),
        "components": components | {"schemas": components["schemas"] | app.get(_SCHEMAS, {})},
    }
