"""How unlikely a word is in any language, by which two readings of the same bytes are compared.

A cost is a negative natural logarithm of a probability, in nats. Letters are judged by a trigram
model of some forty languages together. Capitals, signs and romanisation, which its word lists
lack, are judged by rules.
"""

import re
from functools import cache, lru_cache
from importlib.resources import files
from unicodedata import normalize

TABLE = "trigrams.txt"
BOUNDARY, BACKOFF = "_", "*"
# The trigrams know each of these scripts as one symbol, which is itself an unused letter of it.
_SCRIPTS = {
    "[\u3041-\u3096]": "ゖ",
    "[\u30a1-\u30fa\u30fc]": "ヺ",
    "[\u3400-\u9fff々]": "㐀",
    "[가-힣]": "힣",
}
_SCRIPT_PATTERNS = [(re.compile(pattern), symbol) for pattern, symbol in _SCRIPTS.items()]
EAST_ASIAN = re.compile("|".join(_SCRIPTS))
_UNKNOWN_LETTER, _UNKNOWN_EAST_ASIAN = 17.0, 14.0

_SIGN_COSTS = {
    **dict.fromkeys("，。、：；（）《》「」・　’–£€\x98\x9c‡", 5.0),
    **dict.fromkeys("©®℗°§«»„“”‘—…¿¡·♭♯№¬´ºª×\xa0،؛؟\x88\x89？！／．－［］『』〈〉【】～＝", 7.5),
    **dict.fromkeys("²³¹½¼¾±µ™‰•†¥¢‚‹›′″\xad", 11.0),
    "\ufffd": 20.0,
}
_FULL_WIDTH, _OTHER_SIGN = 7.0, 15.0
_SIGN = re.compile(
    r"[^\w\x00-\x7f\u0300-\u036f]|[ºªµ²³¹¼½¾ˆˇ\u2070-\u218f\u2460-\u24ff\uff00-\uffef]"
)
_LETTERS = re.compile("[^\x00-\x40\x5b-\x60\x7b-\x7f]+")
_LETTER = r"[^\W\d_\u3000-\ud7ff\uff00-\uffef]"  # of a script that has blanks between words
# Each choice begins with its own character and then looks behind, which is far quicker to reject.
_MISPLACED = re.compile(
    f"[©®℗£€§„“«¿¡№¥¢±×µ‰•†¼½¾‚‹°](?<={_LETTER}.)|[♭♯](?<=[^\\W\\dA-G].)"  # after a letter
    f"|[©®℗£€§”»№¥¢±×‰•†¼½¾¹²³™›°♭♯…](?={_LETTER})"  # before one
    r"|[‡¬”»\x88\x89\x98\x9c](?<=[a-z].)(?=[a-z])"
    rf"|[^\x00-\x7fºª](?<={_LETTER})\d|’\d"  # a currency sign read as a letter
    r"|ς\w|σ\b|ß(?<![aeiouäöüAEIOUÄÖÜ].)"  # which case folding hides from the trigrams
)
_MISPLACED_COST = 6.0
_CAPITAL_INSIDE, _ALL_CAPITALS = 8.0, 3.0

# What romanisation adds to letters that the trigrams can judge, and marks that are seldom written.
_ROMANISED = re.compile(
    "[aeiou]\u0304|[iou]\u0306|[hstdzrnml]\u0323|[emn]\u0307|[rl]\u0325|[lnrthd]\u0332|[kgzs]\u0332"
    "|[ito]\u0361|[sz]\u0301|[ʻʼʹʺ\u0310\u05b0-\u05c2\u064b-\u0652]"
)
_MARK = re.compile("[ʻʼʹʺ\u0300-\u036f\u05b0-\u05c2\u064b-\u0652]")
_ROMANISATION, _ROMANISED_MARK, _OTHER_MARK = 3.0, 2.0, 10.0
_APOSTROPHE = re.compile("(?<=[a-z])[st]\u0300$|[lrv]\u0300[el]$")  # typed as a grave accent
_LONGEST_CACHED = 80


def text_cost(text: str) -> float:
    """How unlikely a word or a few are as real text. They must be in NFC."""
    return (_cached_cost if len(text) <= _LONGEST_CACHED else _text_cost)(text)


def _text_cost(text: str) -> float:
    cost = _MISPLACED_COST * len(_MISPLACED.findall(text))
    if signs := _SIGN.findall(text):
        cost += sum(
            _SIGN_COSTS.get(sign, _FULL_WIDTH if "！" <= sign <= "～" else _OTHER_SIGN)
            for sign in signs
        )
        text = _SIGN.sub(" ", text)
    return cost + sum(map(_letters_cost, _LETTERS.findall(text)))


def _letters_cost(word: str) -> float:
    return _case_cost(word) + _word_cost(folded(word))


_cached_cost = lru_cache(maxsize=8192)(_text_cost)


def folded(word: str) -> str:
    word = word.replace("ș", "ş").replace("ț", "ţ").replace("İ", "i")  # the same letters
    return normalize("NFC", word.casefold())


def symbols(word: str) -> str:
    """The word as the trigrams know it."""
    for pattern, symbol in _SCRIPT_PATTERNS:
        word = pattern.sub(symbol, word)
    return word


def _case_cost(word: str) -> float:
    rest = word[1:]
    if rest == rest.lower():
        return 0
    if word.replace("ß", "").isupper():
        return _ALL_CAPITALS
    capitals = sum(map(str.isupper, rest))
    return _CAPITAL_INSIDE * min(capitals, len(word) - capitals)


def _word_cost(word: str) -> float:
    if word.isascii():
        return _trigram_cost(word)
    if characters := EAST_ASIAN.findall(word):
        cost = sum(_costs().get(character, _UNKNOWN_EAST_ASIAN) for character in characters)
        return cost + _trigram_cost(symbols(word))
    cost = _trigram_cost(word)
    decomposed = normalize("NFD", word)
    if "\u0300" in decomposed:
        decomposed = _APOSTROPHE.sub(lambda end: _MARK.sub("ʼ", end[0]), decomposed)
    bare, marks = _MARK.subn("", decomposed)
    if not marks:
        return cost
    usual = len(_ROMANISED.findall(decomposed))
    marked = _ROMANISATION + _ROMANISED_MARK * usual + _OTHER_MARK * (marks - usual)
    return min(cost, marked + _trigram_cost(bare))


def _trigram_cost(word: str) -> float:
    known, total = _costs().get, 0.0
    context = BOUNDARY
    for symbol in word + BOUNDARY:
        pair = context[-1] + symbol
        if (cost := known(context + symbol)) is None:
            cost = known(context + BACKOFF, 0.0) if len(context) == 2 else 0.0
            if (shorter := known(pair)) is None:
                shorter = known(pair[0] + BACKOFF, 0.0) + known(symbol, _UNKNOWN_LETTER)
            cost += shorter
        total += cost
        context = pair
    return total


@cache
def _costs() -> dict[str, float]:
    costs: dict[str, float] = {}
    for line in files("formats.charsets").joinpath(TABLE).read_text("utf-8").splitlines():
        if not line.startswith("#"):
            cost, *sequences = line.split(" ")
            costs.update(dict.fromkeys(sequences, float(cost)))
    return costs
