import pytest

from broker.configuration import load
from broker.settings.files import ConfigError
from tests.fixtures.brokers import configure
from tests.fixtures.orders import BY_MAIL


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"suppliers": {"dod": BY_MAIL}}, r"needs the table \[orders.mail\]"),
        ({"mail": {"sender": "orders"}}, "orders.mail.sender: expected an e-mail address"),
        ({"suppliers": {"z": BY_MAIL | {"protocol": "slnp", "address": "a:1/b"}}}, "host:port"),
    ],
)
def test_bad_settings_are_refused(tmp_path, table, cause):
    with pytest.raises(ConfigError, match=cause):
        load(configure(tmp_path, orders=table))
