"""What a library does not promise may go in its next release, so its range must end before that."""

import ast
import importlib
import sys
import tomllib
from collections import namedtuple
from pathlib import Path

from packaging.requirements import Requirement

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
OURS = PROJECT["tool"]["mypy"]["packages"]
DOCUMENTED = {*dir(namedtuple("Any", "")), "_exit", "_Element"}  # the last are os's and lxml's


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def capped():
    project = PROJECT["project"]
    lists = [project["dependencies"], *project["optional-dependencies"].values()]
    ranges = [Requirement(line) for lines in lists for line in lines]
    return {each.name for each in ranges if any("<" in bound.operator for bound in each.specifier)}


def libraries(names):
    return {name.partition(".")[0] for name in names} - {*OURS, *sys.stdlib_module_names}


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def defined(nodes):
    for node in nodes:
        match node:
            case ast.FunctionDef(name=name) | ast.AsyncFunctionDef(name=name):
                yield name
            case ast.ClassDef(name=name) | ast.Name(id=name, ctx=ast.Store()):
                yield name
            case ast.Attribute(value=ast.Name(id="self" | "cls"), ctx=ast.Store()):
                yield node.attr


def private_uses(sources):
    """Each as its module, the name, and the libraries whose name it may be."""
    trees = {module: list(ast.walk(ast.parse(text))) for module, text in sources.items()}
    known = DOCUMENTED.union(*map(defined, trees.values()))
    for module, nodes in trees.items():
        for name in imported(nodes):
            if libraries([name]) and any(map(is_private, name.split("."))):
                yield module, name, libraries([name])
        for node in nodes:
            if isinstance(node, ast.Attribute) and is_private(node.attr) and node.attr not in known:
                yield module, node.attr, libraries(imported(nodes))


def private_overrides(module):
    for kind in vars(module).values():
        if isinstance(kind, type) and kind.__module__ == module.__name__:
            homes = {name: getattr(value, "__module__", "") for name, value in vars(kind).items()}
            methods = {name for name, home in homes.items() if home == module.__name__}
            for base in kind.__mro__:
                if library := libraries([base.__module__]):
                    for name in filter(is_private, methods & vars(base).keys()):
                        yield module.__name__, name, library


def test_private_names_are_used_only_of_libraries_with_an_upper_bound():
    files = [file for package in OURS for file in (ROOT / package).rglob("*.py")]
    sources = {
        ".".join(file.relative_to(ROOT).with_suffix("").parts): file.read_text() for file in files
    }
    uses = list(private_uses(sources))
    for name, text in sources.items():
        if "\nclass " in text:
            uses += private_overrides(importlib.import_module(name.removesuffix(".__init__")))
    assert ("targets.sql.mariadb", "_request_authentication", {"aiomysql"}) in uses
    bounded = capped()
    assert [use for use in uses if bounded.isdisjoint(use[2])] == []


def test_the_search_finds_imports_and_attributes():
    source = "from typer._click import x\nimport yarl\nyarl.URL()._val\nself._own = a._own"
    found = [name for _, name, _ in private_uses({"module": source})]
    assert found == ["typer._click.x", "_val"]
