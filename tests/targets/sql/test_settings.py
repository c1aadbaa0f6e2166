import sqlite3
import sys
from contextlib import closing

import pytest

from broker.configuration import load
from broker.settings.files import ConfigError
from tests.fixtures.brokers import configure, dispatching
from tests.targets.sql.library import search

JOIN = {"copies": {"table": "copies", "column": "book"}}


def problem(directory, **keys):
    target = {"path": "SQL", "protocol": "sql", "address": "sqlite:///x.db"} | keys
    with pytest.raises(ConfigError) as raised:
        load(configure(directory, target))
    [found] = raised.value.problems
    return f"{found.key}: {found.cause}"


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"address": "oracle://u:hush@127.0.0.1/db"}, "address: expected sqlite:///FILE"),
        ({"address": "mariadb://u:hush@127.0.0.1"}, "address: expected sqlite:///FILE"),
        ({"address": "mariadb://u:hush/db"}, "address: expected sqlite:///FILE"),
        ({"address": "mariadb://u:a@hush@127.0.0.1/db"}, "address: put this password under"),
        ({"address": "mariadb://u:hush@127.0.0.1/db?tls=1"}, "address: the URL option 'tls'"),
        ({"address": ["sqlite:///a", "mysql://127.0.0.1/db"]}, "address: replicas must be of one"),
        (
            {"address": ["mysql://u:hush@127.0.0.1/a", "mysql://u:hush2@127.0.0.1/b"]},
            "address: replicas must have the same password",
        ),
        (
            {"address": "mysql://127.0.0.1/db", "fulltext": {"table": "f", "fields": {"any": "t"}}},
            "fulltext: 'table' is for SQLite",
        ),
        ({"joins": JOIN}, "joins: copies needs 'equals'"),
        ({"fulltext": {"fields": {"title": "t"}}}, "fulltext: SQLite needs the FTS5 'table'"),
        ({"attachments": [{"label": "x"}]}, "attachments: expected either 'url' or 'data'"),
        (
            {"key": "id", "joins": JOIN, "copies": {"status": "copies.a", "due": "b"}},
            "copies: the columns copies.a, b must be of one table",
        ),
        ({"copies": {"shelfmark": "a"}}, "copies.shelfmark: 'shelfmark' is unknown; did you"),
        ({"omnis": {"version": 5}}, "omnis.version: expected 3 or 4"),
        ({"omnis": {"version": 3, "columns": {"Title": "t"}}}, "omnis.columns: 'Title' is unknown"),
    ],
)
def test_problems_name_key_and_cause_and_no_password(tmp_path, keys, expected):
    found = problem(tmp_path, **keys)
    assert found.startswith(expected)
    assert "hush" not in found


@pytest.mark.parametrize(("extra", "driver"), [("postgresql", "asyncpg"), ("mariadb", "aiomysql")])
def test_a_missing_driver_names_its_extra(tmp_path, monkeypatch, extra, driver):
    monkeypatch.setitem(sys.modules, driver, None)
    assert f"the extra {extra!r}" in problem(tmp_path, address=f"{extra}://127.0.0.1/db")


async def test_an_untidy_sqlite_file_in_an_odd_directory(tmp_path):
    directory = tmp_path / "Bücher 100%41 ?#@"
    directory.mkdir()
    with closing(sqlite3.connect(directory / "x.db")) as database, database:
        database.execute("CREATE TABLE records (title, creator, date)")
        database.execute("INSERT INTO records VALUES (CAST(x'42f66c6c' AS TEXT), x'4142', 1963)")
    target = {"path": "SQL", "protocol": "sql", "address": "sqlite:///x.db"}
    async with dispatching(directory, target) as dispatcher:
        [record] = (await search(dispatcher, "böll AND ab AND year>1900")).found.records
    assert record.metadata.dc == {"title": ["Böll"], "creator": ["AB"], "date": ["1963"]}
