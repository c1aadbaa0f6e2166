import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from broker.configuration import load
from broker.configuration.directory import broker_model
from broker.configuration.schema import schema_files
from targets.presets import preset_names, with_preset
from tests.fixtures.brokers import elektra

CHECKOUT = Path(__file__).parents[3]
CONFIG = CHECKOUT / "config"
TARGET = {"path": "A", "protocol": "z3950", "address": "h"}


def complaints(kind, table):
    schema = json.loads((CONFIG / f"{kind}.schema.json").read_text())
    return [f"{e.json_path}: {e.message}" for e in Draft7Validator(schema).iter_errors(table)]


def uncommented(text):
    return re.sub(r"(?m)^# (?=\[|\w+ = )", "", text)


def examples():
    """Each whole file that the project shows."""
    for file in sorted([*CONFIG.rglob("*.toml*"), *(CHECKOUT / "deploy").rglob("*.toml")]):
        yield str(file), tomllib.loads(file.read_text("utf-8"))
    yield "all of broker.toml", tomllib.loads(uncommented((CONFIG / "broker.toml").read_text()))
    for name in preset_names():
        yield name, {"path": "A", "address": "http://h"} | with_preset({"preset": name})


def test_the_shipped_schemas_are_current():
    for name, text in schema_files().items():
        Draft7Validator.check_schema(json.loads(text))
        is_current = (CONFIG / name).read_text("utf-8") == text
        assert is_current, "run: python -m broker.configuration.schema config"


def test_every_example_is_accepted():
    found = {
        (place, complaint)
        for place, table in examples()
        for complaint in complaints("target" if "path" in table else "broker", table)
    }
    assert found == set()


@pytest.mark.parametrize(
    ("kind", "table", "is_valid"),
    [
        ("broker", {"http": {"listen": 8080, "max_connections": "${MOST}"}}, True),
        ("broker", {"http": {"max_connections": "many"}}, False),
        ("broker", {"http": {"lisen": 8080}}, False),
        ("broker", {"limits": {"query_depth": 1000}}, False),
        ("broker", {"log": {"to": "file"}}, False),
        ("broker", {"log": {"levels": {"sequel": "debug"}}}, False),
        ("broker", {"libraries": {"a": {"module": "ldap", "bas": "o=x"}}}, False),
        ("target", TARGET | {"address": ["h", "i"], "fields": {"title": 4}}, True),
        ("target", TARGET | {"holdings": "koha"}, True),
        ("target", TARGET | {"timout": 1}, False),
        ("target", TARGET | {"record_schema": "dc"}, False),
        ("target", TARGET | {"protocol": "sru", "page_size": 10, "version": 1.2}, True),
        ("target", TARGET | {"protocol": "sql", "tabel": "t"}, False),
        ("target", TARGET | {"protocol": "slnp", "commands": {"copies": False}}, True),
        ("target", TARGET | {"protocol": "z39"}, False),
        ("target", {"path": "A", "protocol": "z3950"}, False),
        ("target", {"path": "A", "preset": "dnb", "timeout": 3}, True),
        ("target", {"path": "A", "preset": "dnb", "timout": 3}, False),
    ],
)
def test_what_an_editor_marks(kind, table, is_valid):
    assert (complaints(kind, table) == []) == is_valid


def test_init_writes_the_schemas_to_which_its_files_point(tmp_path):
    assert elektra("init", tmp_path).returncode == 0
    for file in [tmp_path / "broker.toml", *(tmp_path / "targets").iterdir()]:
        directive, _, schema = file.read_text("utf-8").partition("\n")[0].partition(" ")
        assert directive == "#:schema"
        assert (file.parent / schema).is_file()


def test_the_starter_names_every_key_with_its_default():
    assert load(CONFIG).broker == broker_model().model_validate({}, context=CONFIG)
    shown = tomllib.loads(uncommented((CONFIG / "broker.toml").read_text()))
    schema = json.loads((CONFIG / "broker.schema.json").read_text())
    missing = {
        f"{table}.{key}"
        for table, described in schema["properties"].items()
        if "$ref" in described
        for key in schema["definitions"][described["$ref"].rpartition("/")[2]]["properties"]
        if key not in shown[table]
    }
    assert missing == {"archive.levels"}  # which would fill a page
