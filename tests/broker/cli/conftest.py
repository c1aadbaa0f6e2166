import sys
from types import SimpleNamespace

import pytest
import structlog
from typer.testing import CliRunner

from broker.cli import main
from broker.cli.demo.catalogues import write_catalogues


@pytest.fixture
def samples(tmp_path):
    write_catalogues(tmp_path)
    return tmp_path


@pytest.fixture
def elektra(monkeypatch):
    """Runs the command in this process."""
    monkeypatch.setattr("broker.logs.configure", lambda _: None)  # it would outlast the test

    def run(*arguments, stdin=None):
        monkeypatch.setattr(sys, "argv", ["elektra", *map(str, arguments)])
        with CliRunner().isolation(stdin) as streams, structlog.testing.capture_logs():
            with pytest.raises(SystemExit) as end:
                main()
            sys.stdout.flush()
            sys.stderr.flush()
            stdout, stderr = (stream.getvalue().decode() for stream in streams[:2])
        return SimpleNamespace(returncode=end.value.code, stdout=stdout, stderr=stderr)

    return run
