"""Measures which lines and branches the tests reach, with SlipCover, and reports on them.

While `$ELEKTRA_COVERAGE` names a directory, each process that imports this module before the
product leaves a file there. `python -m tests.branch_coverage DIRECTORY` adds them up.
SlipCover's own command is not used, since it misses the forks of `fixtures/warm_command.py`.
"""

import marshal
import os
import sys
import tomllib
import uuid
from pathlib import Path

import slipcover
from slipcover.importer import SlipcoverLoader

CHECKOUT = Path(__file__).parents[1]
PACKAGES = [str(CHECKOUT / name) for name in ("querylang", "formats", "targets", "broker")]
# Type checkers alone read these: imports for annotations, and the bodies of protocols.
NEVER_RUN = [r"if TYPE_CHECKING:", r"^\s*\.\.\.$", r": \.\.\.$", r"assert_never\("]
# Alembic runs these from their files, past the import hook that measures.
NOT_MEASURED = ["*/broker/store/versions/*"]


class Measurement:
    """The lines and branches that this process reaches in the modules that it imports from now."""

    def __init__(self, directory, packages):
        self._directory = Path(directory).resolve()
        # Without `immediate`, SlipCover keeps searching all modules for probes to remove.
        self._probes = slipcover.Slipcover(branch=True, immediate=True)
        slipcover.ImportManager(self._probes, slipcover.FileMatcher(sources=packages)).__enter__()
        # Its loader lacks the method by which `pkgutil` reads a package's files, such as a grammar.
        SlipcoverLoader.get_data = lambda loader, path: loader.orig_loader.get_data(path)

    def save(self):
        partial = self._directory / f"{uuid.uuid4()}.partial"  # the process may yet be killed
        partial.write_bytes(marshal.dumps(dict(self._probes.newly_seen)))
        partial.rename(partial.with_suffix(".reached"))


def combined(directory, packages):
    """SlipCover's report on all saved measurements. Modules that nobody imported count too."""
    total = slipcover.Slipcover(
        branch=True, source=packages, omit=NOT_MEASURED, exclude_lines=NEVER_RUN
    )
    for file in Path(directory).glob("*.reached"):
        for source, reached in marshal.loads(file.read_bytes()).items():
            total.all_seen[source] |= reached
    return total.get_coverage()


def report(directory, packages, floors):
    """Prints what was not reached, and returns whether lines and branches are above the floors."""
    coverage = combined(directory, packages)
    slipcover.print_coverage(coverage, outfile=sys.stdout, skip_covered=True, missing_width=60)
    is_enough = True
    for kind, floor in floors.items():
        reached, missed = (coverage["summary"][f"{key}_{kind}"] for key in ("covered", "missing"))
        percent = 100 * reached / (reached + missed)
        print(
            f"The tests reach {percent:.2f} % of {reached + missed} {kind}; the floor is {floor}."
        )
        is_enough &= percent >= floor
    return is_enough


def save():
    if _measurement:
        _measurement.save()


def pytest_sessionfinish():
    save()


_measurement = None
if __name__ == "__main__":
    settings = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["tool"]["elektra"]
    sys.exit(0 if report(sys.argv[1], PACKAGES, settings["coverage-floor"]) else 1)
elif os.environ.get("ELEKTRA_COVERAGE"):
    _measurement = Measurement(os.environ["ELEKTRA_COVERAGE"], PACKAGES)
