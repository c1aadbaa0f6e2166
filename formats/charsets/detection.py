"""Which character set some bytes are in, judged by how well they read as a language in each.

Every candidate starts with a cost for being unusual, and adds that of each word as it reads it.
"""

import re
from collections.abc import Collection, Iterator
from functools import cache
from itertools import islice
from typing import NamedTuple

from formats.charsets import marc8
from formats.charsets.conversion import decoder
from formats.charsets.language_model import text_cost

# The cost of each where another was expected. Of sets that give the same text, the first is named.
CANDIDATES = {
    "cp1252": 3.0,
    "marc-8": 5.0,
    "iso5426": 7.0,
    "cp1250": 6.0,
    "iso8859-2": 6.0,
    **dict.fromkeys(("cp850", "cp1251", "gb18030"), 7.0),
    **dict.fromkeys(("koi8-r", "cp866", "cp950", "cp932", "cp949", "euc_jp", "iso8859-1"), 8.0),
    **dict.fromkeys(("cp1254", "cp1257", "cp1253", "cp1255", "cp1256", "cp852"), 9.0),
    **dict.fromkeys(("iso8859-5", "iso8859-7", "koi8-u", "mac-roman"), 10.0),
}
_LATIN = ("cp1252", "iso8859-1", "marc-8", "cp1250", "iso8859-2")
_NOT_AMONG_NEIGHBOURS, _CONFIRMED, _IN_A_MIXTURE = 7.0, 3.0, 1.0
_COST_OF_A_BYTE = 4.0
_OUT_OF_THE_RACE = 30.0
_ENOUGH_WORDS, _TELLING_WORDS = 200, 20

_SUBFIELD_CODE = re.compile(rb"\x1f.|[\x1d\x1e]")
_HIGH_BYTE = re.compile(rb"[\x80-\xff].?", re.DOTALL)
# In East Asian sets, the second byte of a character may be ASCII.
_WORD = re.compile(rb"(?:[\x80-\xff][\x40-\xff]?|[0-9A-Za-z]){1,30}")
_MULTIBYTE = re.compile(
    rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}"
)
_ROMANISED_LIGATURES = {b"\xebi", b"\xebI", b"\xebt", b"\xebT", b"\xeca", b"\xecs", b"\xecu"}
# Everyday in MARC-8 or ISO 5426, but also São, Kučera, Čech, 8°, n° 1 and août in a code page.
_AMBIGUOUS = re.compile(
    rb"\xe3o(?![a-z])|\xe8(?:[eiEI]|(?<=[aeio]\xe8))|\xc8(?<![A-Za-z]\xc8)"
    rb"|\xb0(?<=[\dNn]\xb0)|\xfb(?<=[osu]\xfb)[rt]"
)
# Corrections for what the language model cannot know: which words are usual in which set.
_UNUSUAL = {
    name: [(re.compile(pattern), cost) for pattern, cost in costs.items()]
    for name, costs in {
        "marc-8": {
            rb"^[^\xeb]*\xec|^[^\xfa]*\xfb": 15.0,  # the end of a ligature that has not begun
            rb"^[^\xe2]*\xe9[deinrt][^\xe2]*$": 6.5,  # Czech without a long vowel is Latin-1's é
            rb"[^aeiou\W]\xe9s": 3.0,
            rb"^\xa9|\xa9\d|(?:\d|^[Nn])\xb0s?$": 8.0,  # Latin-1's © and °
            rb"\xf6[^nlrthd]|[^aeiou\W]\xf6": 3.0,  # an underscore for ö
            rb"[a-z]{2}in\xe1$": -14.0,  # cataloguers type a grave accent for the apostrophe
            rb"\xf6|\xe1s\b|[^aeiou\W]\xb1[bdfghlmnpstwz]|\xb3": 3.0,  # ö, á, and Polish ą and ł
        },
        "iso5426": {
            rb"^[^\xdd]*[\xde\xdf]": 15.0,  # ß
            rb"^[\xc4\xc5\xd6][a-z]|^[A-Za-z]\xb6[a-z]": 4.0,  # Ä, Å, Ö, and MARC-8's œ
        },
        "iso8859-2": {rb"[^aeiouwy\W]\xb6": 6.0},  # ś after a consonant is MARC-8's œ
        "gb18030": {rb"\xa4[\xa1-\xf3]\xa4": 4.0},  # kana
    }.items()
}
_ASCII = bytes(range(0x80))
_JAPANESE_ESCAPE = b"\x1b$B"


class Guess(NamedTuple):
    """The likeliest character set of some bytes, and how clear that is."""

    charset: str
    alike: frozenset[str] = frozenset()  # the other sets that give the same text
    rival: str | None = None  # the likeliest that gives another
    margin: float = _OUT_OF_THE_RACE  # by how many nats the rival is less likely


def detect(data: bytes, expected: str = "cp1252") -> str:
    """The character set of `data`. If it is not UTF-8, `expected` has the benefit of the doubt."""
    return guess(data, expected).charset


def guess(data: bytes, expected: str = "cp1252", neighbours: Collection[str] = ()) -> Guess:
    """Guess the character set of `data`.

    `neighbours` are the character sets that other text of the same source is in.
    """
    if data.isascii():
        if _JAPANESE_ESCAPE in data:
            return Guess("iso2022_jp")
        return Guess("marc-8" if marc8.DESIGNATION.search(data) else "utf-8")
    is_as_expected = all(charset == expected for charset in neighbours)
    if is_utf8(data):
        # A few characters of an East Asian or Cyrillic set can be valid UTF-8 by chance.
        if is_as_expected or len(data.translate(None, _ASCII)) > 12:
            return Guess("utf-8")
        return _likeliest(data, {"utf-8": 0.0} | dict.fromkeys(neighbours, _NOT_AMONG_NEIGHBOURS))
    if is_as_expected and is_everyday(data, expected):
        return Guess(expected)
    is_mostly_utf8 = 3 * len(b"".join(_MULTIBYTE.findall(data))) >= 2 * len(
        data.translate(None, _ASCII)
    )
    if marc8.DESIGNATION.search(data) and (is_mostly_utf8 or expected != "iso5426"):
        return Guess("utf-8" if is_mostly_utf8 else "marc-8")
    costs = _starting_costs(expected, neighbours)
    if is_mostly_utf8:
        costs = {"utf-8": 0.0} | costs
    elif neighbours:  # most records read well in their neighbours' set, and need few comparisons
        few = {name: costs[name] for name in costs if name in (expected, *neighbours, *_LATIN)}
        found = _likeliest(data, few)
        if found.charset in neighbours and reads_well(data, found.charset):
            return found
    return _likeliest(data, costs)


def _starting_costs(expected: str, neighbours: Collection[str]) -> dict[str, float]:
    costs = {expected: 0.0} | CANDIDATES | {expected: 0.0}
    if len(neighbours) > 1:  # a source that mixes some may have any other as well
        costs |= {name: min(costs[name], _IN_A_MIXTURE) for name in neighbours}
    elif any(charset != expected for charset in neighbours):
        costs = {name: cost + _NOT_AMONG_NEIGHBOURS for name, cost in costs.items()}
        costs |= dict.fromkeys(neighbours, 0.0)
    elif neighbours:
        costs[expected] -= _CONFIRMED
    # These differ only where Windows has quotation marks and Latin-1 has non-sort marks.
    western = min(costs["cp1252"], costs["iso8859-1"])
    return costs | {"cp1252": western, "iso8859-1": western + 1}


def reads_well(data: bytes, charset: str, limit: float = _COST_OF_A_BYTE) -> bool:
    """Whether its first words are about as likely as those of real text."""
    words = list(islice(_words(data), _TELLING_WORDS))
    cost = sum(text_cost(decoder(charset)(word)) for word in words)
    return cost <= limit * sum(len(word) + 1 for word in words)


def is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True


def is_everyday(data: bytes, charset: str) -> bool:
    """Whether it has only the commonest accents of a library's set, as most records have."""
    pairs = _everyday_pairs(charset)
    return (
        bool(pairs) and pairs.issuperset(_HIGH_BYTE.findall(data)) and not _AMBIGUOUS.search(data)
    )


@cache
def _everyday_pairs(charset: str) -> frozenset[bytes]:
    """A byte and its successor. In a code page nearly all are letters, and so prove nothing."""
    if charset not in ("marc-8", "iso5426", "cp850"):
        return frozenset()
    everyday = "äöüßéèàâçêëîïôùûáíóúāēīōūĭḥṣṭṛṇʻʹãėńśÄÖÜÉÀÈÇÁĀŌ‡\x98\x9c"
    if charset == "cp850":
        everyday = "äöüéÄÖÜ¬"
    decode = decoder(charset)
    pairs = (bytes([high, low]) for high in range(0x80, 0x100) for low in range(0x1E, 0x7F))
    found = frozenset(pair for pair in pairs if decode(pair)[:1] in everyday)
    return found | _ROMANISED_LIGATURES if charset == "marc-8" else found


def _likeliest(data: bytes, costs: dict[str, float]) -> Guess:
    readings = dict.fromkeys(costs, "")
    for word in islice(_words(data), _ENOUGH_WORDS):
        for charset in costs:
            text = decoder(charset)(word)
            readings[charset] += text
            costs[charset] += text_cost(text)
            for pattern, cost in _UNUSUAL.get(charset, ()):
                if pattern.search(word):
                    costs[charset] += cost
        limit = min(costs.values()) + _OUT_OF_THE_RACE
        costs = {charset: cost for charset, cost in costs.items() if cost < limit}
        if len(costs) == 1:
            break
    best, *others = sorted(costs, key=costs.__getitem__)
    alike = frozenset(charset for charset in others if readings[charset] == readings[best])
    rival = next((charset for charset in others if charset not in alike), None)
    return Guess(best, alike, rival, costs[rival] - costs[best]) if rival else Guess(best, alike)


def _words(data: bytes) -> Iterator[bytes]:
    """Those beyond ASCII, each once."""
    seen = set()
    for run in _SUBFIELD_CODE.sub(b" ", data).split():
        if not run.isascii():
            for word in _WORD.findall(run):
                if not word.isascii() and word not in seen:
                    seen.add(word)
                    yield word
