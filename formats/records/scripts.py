"""Tells romanised text from text in an original script, and takes its accents off."""

import re
from unicodedata import normalize

# Letters from Greek on, but for the later blocks of Latin letters and of their accents.
_OTHER_LETTER = re.compile(r"(?![\u1d00-\u1eff\u2c60-\u2c7f\ua720-\ua7ff])[^\W\d\x00-\u036f]")
_MARKS = re.compile("[\u02b9-\u02bf\u0300-\u036f\ufe20-\ufe2f]+")


def without_accents(text: str) -> str:
    return text if text.isascii() else _MARKS.sub("", normalize("NFD", text)).replace("ł", "l")


def is_latin(text: str) -> bool:
    """Whether the text has no letter of a script other than Latin."""
    return text.isascii() or not _OTHER_LETTER.search(text)
