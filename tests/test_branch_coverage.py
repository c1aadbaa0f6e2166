"""The measurement counts what a process and its forks reach, and the floor can fail."""

import subprocess
import sys

import pytest

from tests import branch_coverage

PROGRAM = """
import os, pkgutil, sys
from tests.branch_coverage import Measurement

sys.path.insert(0, sys.argv[1])
measurement = Measurement(sys.argv[1], [f"{sys.argv[1]}/sample"])
from sample import sign
assert pkgutil.get_data("sample", "unused.py")
if not os.fork():
    sign(-1)
    measurement.save()
    os._exit(0)
os.wait()
sign(1)
measurement.save()
"""


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    directory = tmp_path_factory.mktemp("coverage").resolve()
    package = directory / "sample"
    package.mkdir()
    (package / "__init__.py").write_text("def sign(n):\n if n < 0:\n  return -1\n return 1\n")
    (package / "unused.py").write_text("def f(n):\n if n:\n  return 1\n return 0\n")
    command = [sys.executable, "-c", PROGRAM, directory]
    subprocess.run(command, cwd=branch_coverage.CHECKOUT, env={}, check=True)
    return directory, [str(package)]


def test_forks_are_added_up_and_a_module_that_nobody_imports_counts(measured):
    summary = branch_coverage.combined(*measured)["summary"]
    assert (summary["covered_branches"], summary["missing_branches"]) == (2, 2)


@pytest.mark.parametrize(("floor", "is_reached"), [(50, True), (50.1, False)])
def test_the_floor(measured, capsys, floor, is_reached):
    assert branch_coverage.report(*measured, {"lines": 0, "branches": floor}) is is_reached
    assert "unused.py" in capsys.readouterr().out
