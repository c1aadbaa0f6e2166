import subprocess
import sys

import pytest

from broker.configuration import load, reread
from broker.features import FEATURES
from broker.features.orders.settings import OrderSettings
from broker.store.tables import metadata, users
from tests.fixtures.brokers import configure


@pytest.mark.parametrize("feature", FEATURES, ids=lambda feature: type(feature).__name__)
def test_erasing_a_user_reaches_a_features_tables(feature):
    for table in feature.tables():
        if "user_id" in table.c:
            [key] = table.c.user_id.foreign_keys
            assert key.references(users)
            assert key.ondelete in ("CASCADE", "SET NULL")


def test_each_table_belongs_to_the_store_or_to_one_feature():
    """In a new process, since a table joins the metadata when its module is imported."""
    program = (
        "import sqlalchemy; from broker.store.tables import metadata; "
        "metadata.create_all(sqlalchemy.create_engine('sqlite://')); print(*metadata.tables)"
    )
    core = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    declared = [table.name for feature in FEATURES for table in feature.tables()]
    assert sorted([*core.stdout.decode().split(), *declared]) == sorted(metadata.tables)


def test_a_features_table_is_reloaded_but_for_the_keys_that_it_holds_back(tmp_path):
    running = load(configure(tmp_path, orders={"max_open": 1}))
    edits = {"orders": {"max_open": 2, "enabled": False}, "archive": {"uploads": {"megabytes": 1}}}
    configure(tmp_path, **edits)
    reloaded, problems = reread(running)
    assert [problem.key for problem in problems] == ["archive", "orders.enabled"]
    orders = OrderSettings.of(reloaded.broker)
    assert (orders.max_open, orders.enabled) == (2, True)
