"""Case and accent folding, and cutting text into words."""

import re
import unicodedata

# Letters that Unicode does not take apart into a base and an accent.
_PLAIN_LETTERS = str.maketrans(
    {"æ": "ae", "œ": "oe", "ø": "o", "ł": "l", "đ": "d", "ð": "d", "þ": "th", "ı": "i"}
)
_ACCENTS = re.compile("[\u0300-\u036f\u1ab0-\u1aff\u1dc0-\u1dff\ufe20-\ufe2f\u02b9-\u02bf]")
_ASCII_WORD = re.compile("[a-z0-9]+")


def fold(text: str) -> str:
    """Lower case, without accents: `Böll` and `BOLL` both become `boll`."""
    if text.isascii():
        return text.lower()
    bare = _ACCENTS.sub("", unicodedata.normalize("NFKD", text)).casefold()
    if bare.isascii():  # as most are by now, and translating takes longer than all the rest
        return bare
    return unicodedata.normalize("NFC", bare.translate(_PLAIN_LETTERS))


def folded_words(text: str) -> list[str]:
    text = fold(text)
    if text.isascii():
        return _ASCII_WORD.findall(text)
    # Not \w, which would cut Indic and Thai words apart at each vowel sign.
    return "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in text).split()
