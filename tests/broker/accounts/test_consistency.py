from broker.access import Role
from broker.accounts.consistency import warnings
from broker.accounts.model import Group
from broker.configuration import load
from tests.fixtures.brokers import configure, z3950

SISIS = {
    "module": "slnp",
    "address": "127.0.0.1:1",
    "groups": {"7": ["Students", "scholars"]},
    "logins": "[0-9]+",
}


def warned(directory, groups):
    target = z3950("T", "127.0.0.1:1/db", access={"collections": ["licensed"]})
    sections = {"libraries": {"sisis": SISIS}, "accounts": {"registration_group": "guests"}}
    found = warnings(load(configure(directory, target, **sections)), groups)
    return {place: str(message) for place, message in found}


def test_groups_that_are_missing_or_unfit_for_registration_are_named(tmp_path):
    found = warned(tmp_path, [Group("students"), Group("guests", roles=frozenset({Role.ADMIN}))])
    assert "“licensed”" in found["T: access"]
    assert "There is no group “scholars”" in found["libraries.sisis.groups"]
    assert "Nobody can register" in found["accounts.registration_group"]


def test_nothing_is_said_when_all_agrees_or_the_store_is_unreadable(tmp_path):
    groups = [Group("students"), Group("guests"), Group("scholars", frozenset({"licensed"}))]
    assert warned(tmp_path, groups) == warned(tmp_path, None) == {}
