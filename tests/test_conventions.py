"""Each class of the source has a name of its own, and says what it is."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def public_classes():
    return [
        (str(file.relative_to(ROOT)), node)
        for package in ("querylang", "formats", "targets", "broker")
        for file in sorted((ROOT / package).rglob("*.py"))
        for node in ast.parse(file.read_text("utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    ]


def test_no_name_is_defined_twice(public_classes):
    homes = defaultdict(list)
    for file, node in public_classes:
        homes[node.name].append(file)
    assert len(homes) > 100
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}


def test_each_has_a_docstring(public_classes):
    assert [(file, node.name) for file, node in public_classes if not ast.get_docstring(node)] == []
