"""What today's code declares, as one fact a line, in the form of the files in `frozen/`.

A line with "requires" is the opposite of an offer: it may go, but nothing released may gain one.
"""

import enum
import importlib
import inspect
import json
import tomllib

import jinja2

from formats.records import Metadata, Reader, Record
from targets.contract import Wrapper
from targets.libraries import Library
from tests.release import internals
from tests.release.installation import CHECKOUT

_PLAIN = (bool, int, float, str, bytes, type(None), enum.Enum)


def python_api(names):
    """Of names such as `formats.records:Reader` and `formats.records:Reader.read`."""
    for name in names:
        module, _, path = name.partition(":")
        owner, _, member = path.partition(".")
        try:
            thing = getattr(importlib.import_module(module), owner)
        except (ImportError, AttributeError):
            continue
        if member and not _has(thing, member):
            continue
        yield name
        yield from _described(name, getattr(thing, member, None) if member else thing)


def _has(kind, member):
    if any(member in vars(base).get("__annotations__", ()) for base in kind.__mro__):
        return True
    return hasattr(kind, member) or hasattr(_instance(kind), member)


def _instance(kind):
    """For the members that only an instance has."""
    if kind in (Wrapper, Library):
        empty = type("Empty", (kind,), dict.fromkeys(kind.__abstractmethods__))
        return empty(settings=object())
    record = Reader().read(b"<dc><title>Faust</title></dc>")
    return {Record: record, Metadata: record.metadata}.get(kind)


def _described(name, thing):
    if isinstance(thing, int):
        yield f"{name} = {thing}"
    if inspect.iscoroutinefunction(thing):
        yield f"{name} is awaited"
    elif inspect.isroutine(thing):
        yield f"{name} is called"
    if inspect.isclass(thing):
        for base in thing.__mro__[1:]:
            yield f"{name} is a {base.__name__}"
        for method in getattr(thing, "__abstractmethods__", ()):
            yield f"{name} requires the method {method}"
    if isinstance(thing, enum.EnumType):
        for member, item in thing.__members__.items():
            yield f"{name} has {member} = {item.value!r}"
    elif inspect.isroutine(thing):
        yield from _arguments(name, thing, subject=name)
    elif _is_constructed(thing):
        # Only the constructors that the manual shows are frozen, so each has a line of its own.
        yield f"{name}()"
        yield from _arguments(name, thing, subject=f"{name}()")


def _is_constructed(thing):
    """An exception with Python's own constructor has no signature."""
    return inspect.isclass(thing) and not (
        issubclass(thing, Exception) and not inspect.isfunction(thing.__init__)
    )


def _arguments(name, thing, subject):
    parameters = [p for p in inspect.signature(thing).parameters.values() if p.name != "self"]
    for position, parameter in enumerate(parameters, 1):
        argument, default = f"{name}({parameter.name})", parameter.default
        if parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name} takes any {parameter.kind.description} arguments"
            continue
        if parameter.kind is not parameter.KEYWORD_ONLY:
            yield f"{argument} is argument {position}"
        if parameter.kind is not parameter.POSITIONAL_ONLY:
            yield f"{argument} is a keyword"
        if inspect.isclass(thing) and _has(thing, parameter.name):
            yield f"{argument} is an attribute"
        if default is parameter.empty:
            yield f"{subject} requires {parameter.name}"
        elif isinstance(default, _PLAIN):
            yield f"{argument} defaults to {getattr(default, 'value', default)!r}"


def entry_points():
    """From the project's file, since an installation's metadata may be older than the checkout."""
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text("utf-8"))["project"]
    for group, names in (project["entry-points"] | {"console_scripts": project["scripts"]}).items():
        yield from (f"{group} {name}" for name in names)


def commands():
    def below(name, command):
        yield name
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        for each in command.params:
            flags = [*each.opts, *each.secondary_opts]
            labels = [f"argument {arguments.index(each) + 1}"] if each in arguments else flags
            for label in labels:
                is_switch = getattr(each, "is_flag", False)
                yield f"{name} {label} {'is a switch' if is_switch else 'takes a value'}"
                if each.multiple or each.nargs == -1:
                    yield f"{name} {label} may be repeated"
                if not is_switch and isinstance(each.default, int | float | str) and each.default:
                    yield f"{name} {label} defaults to {each.default}"
            if each.required:
                yield f"{name} requires {labels[0]}"
        for word, inner in getattr(command, "commands", {}).items():
            yield from below(f"{name} {word}", inner)

    return below("elektra", internals.command_tree())


def configuration_keys():
    """`*` is a name of the admin's choice. `<ldap>` stands for that module or protocol."""
    for file, text in internals.schema_files().items():
        schema = json.loads(text)
        yield from _keys(schema, file.replace("schema.json", "toml "), schema["definitions"], ())


def _keys(schema, path, definitions, above):
    if not isinstance(schema, dict):
        return
    if reference := schema.get("$ref"):
        if reference not in above:
            inner = definitions[reference.rpartition("/")[2]]
            yield from _keys(inner, path, definitions, (*above, reference))
        return
    for value in [*schema.get("enum", ()), *([schema["const"]] if "const" in schema else ())]:
        yield f"{path.rstrip('.')} takes {value}"
    children = [(f"{path}{key}.", inner) for key, inner in schema.get("properties", {}).items()]
    yield from (key.rstrip(".") for key, _ in children)
    tables = [schema.get("additionalProperties"), *schema.get("patternProperties", {}).values()]
    children += [(f"{path}*.", inner) for inner in tables]
    children += [(f"{path}*.", schema.get("propertyNames")), (path, schema.get("items"))]
    children += [(path, inner) for key in ("anyOf", "oneOf") for inner in schema.get(key, ())]
    for case in schema.get("allOf", ()):
        [(key, chosen)] = case["if"]["properties"].items()
        if key != "preset":
            children += [(f"{path}<{name}>.", case["then"]) for name in chosen["enum"]]
    for inner_path, inner in children:
        yield from _keys(inner, inner_path, definitions, above)


def presets():
    """Ids and saved selections name a preset's target by its path."""
    for name in internals.preset_names():
        table = tomllib.loads(internals.preset_text(name))
        yield name
        yield from (f"{name} {key} = {table[key]}" for key in ("path", "protocol") if key in table)


def templates():
    """With the blocks that a template which extends it can fill, inherited ones included."""
    trees = {
        file.relative_to(directory).as_posix(): jinja2.Environment().parse(file.read_text("utf-8"))
        for directory in CHECKOUT.glob("broker/**/templates")
        for file in directory.rglob("*.html")
    }

    def blocks(name):
        yield from (block.name for block in trees[name].find_all(jinja2.nodes.Block))
        for parent in trees[name].find_all(jinja2.nodes.Extends):
            yield from blocks(parent.template.value)

    for name in trees:
        yield name
        yield from (f"{name} block {block}" for block in blocks(name))
