"""Has other programs read our citations.

`python -m bench.citations` prints a sample, formatted by pandoc, beside the raw fields to read it
against.
"""

import argparse
import os
import random
from collections.abc import Iterator
from pathlib import Path

from bench.plan import Figure, Plan
from formats.records import Reader
from tests.peers.citations import disagreements, formatted

_SAMPLE_SIZE = 200
_SHOWN_TAGS = ("008", "100", "110", "111", "245", "250", "260", "264", "700", "710", "711")


def agreement(plan: Plan) -> Iterator[Figure]:
    reader = Reader()
    differing = disagreements([reader.read(native) for native in plan.records])
    beside = f"of {len(plan.records):,}" + "".join(f"; record {at}" for at in list(differing)[:9])
    measure = "Records whose BibTeX, RIS and CSL-JSON differ in names, year or title"
    yield Figure(measure, len(differing), limit=0, aim=0, beside=beside)


def sample(size: int, number: int) -> list[int]:
    """The positions in the sample of that number, which shares none with those before it."""
    unused, drawn = list(range(size)), []
    for seed in range(1, number + 1):
        drawn = random.Random(seed).sample(unused, _SAMPLE_SIZE)
        unused = sorted(set(unused) - set(drawn))
    return drawn


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.citations", description=__doc__)
    parser.add_argument("sample", type=int, choices=range(1, 11), help="its number")
    parser.add_argument("--corpus", type=Path, default=os.environ.get("ELEKTRA_CORPUS"))
    options = parser.parse_args()
    if not options.corpus:
        parser.error("name the directory of real records with ELEKTRA_CORPUS or --corpus")
    natives = Plan(options.corpus, Path(), None, 1, 0).records
    for position in sample(len(natives), options.sample):
        record = Reader().read(natives[position])
        shown = (f"{each.tag} {each.text}" for each in record.fields() if each.tag in _SHOWN_TAGS)
        print(f"Record {position}", *shown, formatted(record), "", sep="\n")


if __name__ == "__main__":
    main()
