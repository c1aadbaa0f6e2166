"""Options that are missing or contradict each other end a command with status 2, and say why."""

import pytest

from tests.fixtures.brokers import configure, z3950


@pytest.mark.parametrize(
    ("line", "complaint"),
    [
        ("user add anna --password-stdin --no-password", "give either --password-stdin"),
        ("user add anna --no-password --field name", "expected NAME=VALUE"),
        ("user edit anna", "give --group"),
        ("group add staff --role boss", "expected admin or staff"),
        ("group revoke staff", "give --collection or --role"),
        ("search faust --to marc21 --json", "give either --to or --json"),
        ("search faust --target z3950://127.0.0.1:1/db", "give either --config"),
        ("explain faust --address localhost", "expected an IP address"),
    ],
)
def test_wrong_usage(elektra, tmp_path, line, complaint):
    done = elektra(*line.split(), "--config", configure(tmp_path, z3950("T", "127.0.0.1:1/db")))
    assert (done.returncode, done.stdout) == (2, "")
    assert complaint in " ".join(done.stderr.split())
