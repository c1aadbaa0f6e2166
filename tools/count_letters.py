"""Writes formats/charsets/trigrams.txt from the word frequencies of `wordfreq==3.1.1`."""

import gzip
import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

import msgspec
import wordfreq

from formats.charsets import language_model
from formats.charsets.language_model import BACKOFF, BOUNDARY, TABLE, folded, symbols

# Roughly, how much of each language there is in catalogues that are not yet in Unicode.
_WEIGHTS = {
    10.0: "en de fr",
    5.0: "es ru zh",
    3.0: "it pt cs pl ja ko",
    1.5: "sv da nb nl hu tr sh uk el he ar",
    0.7: "fi sk sl ro ca bg lt lv fa",
    0.3: "is vi mk",
}
_WORDS = 30_000
_HEADER = """\
# Written by tools/count_letters.py. Each line has a cost in nats, and the sequences that have it.
# The letters were counted in the word lists of wordfreq 3.1.1, by Robyn Speer (CC BY-SA 4.0).
"""


def _words(language: str) -> Iterator[tuple[str, float]]:
    """Titles and names have rarer words than running text has, so the root evens them out."""
    listed = islice(wordfreq.get_frequency_dict(language, "small").items(), _WORDS)
    words = {folded(word): math.sqrt(share) for word, share in listed if word.isalpha()}
    total = sum(words.values())
    return ((word, share / total) for word, share in words.items())


def _count() -> tuple[dict[str, float], dict[str, float]]:
    """Sequences of up to three symbols, and the East Asian characters that symbols stand for."""
    sequences, characters = defaultdict[str, float](float), defaultdict[str, float](float)
    for weight, languages in _WEIGHTS.items():
        for language in languages.split():
            for word, share in _words(language):
                text = BOUNDARY + symbols(word) + BOUNDARY
                for end in range(2, len(text) + 1):
                    for start in range(max(0, end - 3), end):
                        sequences[text[start:end]] += weight * share
                for character in language_model.EAST_ASIAN.findall(word):
                    characters[character] += weight * share
    # The Chinese list is in simplified characters only.
    mapping = Path(wordfreq.__file__).with_name("data") / "_chinese_mapping.msgpack.gz"
    for traditional, simplified in msgspec.msgpack.decode(
        gzip.decompress(mapping.read_bytes())
    ).items():
        if chr(traditional).encode("big5", "ignore"):
            characters[chr(traditional)] += characters.get(simplified, 0) / 3
    return sequences, characters


def _is_kept(sequence: str, count: float) -> bool:
    """Detection turns on accented Latin letters, so their contexts are kept in most detail."""
    if len(sequence) < 3:
        return count > 2e-4
    if sequence.isascii():
        return count > 4e-3
    return count > (4e-4 if max(sequence) < "\u0250" else 8e-3)


def _costs() -> dict[str, float]:
    """Katz's back-off: what was left out shares the rest of its context's probability."""
    sequences, characters = _count()
    totals = defaultdict[str, float](float)
    for sequence, count in sequences.items():
        totals[sequence[:-1]] += count
    chances: dict[str, float] = {}
    kept, shorter = defaultdict[str, float](float), defaultdict[str, float](float)
    for sequence in sorted(sequences, key=len):
        context = sequence[:-1]
        if _is_kept(sequence, sequences[sequence]) and (not context or sequence[1:] in chances):
            chances[sequence] = sequences[sequence] / (totals[context] * 1.01 + 2e-3)
            kept[context] += chances[sequence]
            shorter[context] += chances.get(sequence[1:], 0)
    for context in filter(None, kept):
        chances[context + BACKOFF] = min(1, (1 - kept[context]) / max(1 - shorter[context], 0.1))
    for character, count in characters.items():
        if count > 2e-5 and character != (symbol := symbols(character)):
            chances[character] = count / sequences[symbol]
    return {sequence: -math.log(chance) for sequence, chance in chances.items()}


def main() -> None:
    groups = defaultdict[float, list[str]](list)
    for sequence, cost in sorted(_costs().items()):
        groups[round(cost * 2) / 2].append(sequence)
    lines = [
        f"{cost:g} {line}\n"
        for cost, sequences in sorted(groups.items())
        for line in textwrap.wrap(" ".join(sequences), 400)
    ]
    Path(language_model.__file__).with_name(TABLE).write_text(_HEADER + "".join(lines), "utf-8")


if __name__ == "__main__":
    main()
