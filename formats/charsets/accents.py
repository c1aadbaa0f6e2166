"""What MARC-8 and ISO 5426 share: an accent comes before its letter, where Unicode has it after."""

import re
import unicodedata
from collections.abc import Container, Iterator
from functools import lru_cache

# Hebrew and Arabic vowel signs count as accents.
_MARKS = "\u0300-\u036f\u05b0-\u05bd\u05bf\u05c1\u05c2\u064b-\u0652\ufb1e"
_MARK = re.compile(f"[{_MARKS}]")
# Unicode's stream-safe text has at most 30 on a letter. More would only fill the cache below.
_ACCENTED = re.compile(f"([{_MARKS}][{_MARKS}]{{0,29}}[^\x00-\x1f]?)")


def accents_last(text: str) -> str:
    parts = _ACCENTED.split(text)
    parts[1::2] = map(_composed, parts[1::2])
    return "".join(parts)


@lru_cache(maxsize=4096)
def _composed(accented: str) -> str:
    """Composing here, once for each letter, makes normalising the whole text all but free."""
    if _MARK.match(accented[-1]):  # it ends a subfield, and must not land on the letter before
        return f" {accented}"
    return unicodedata.normalize("NFC", accented[-1] + accented[:-1])


def clusters(text: str, repertoire: Container[str], charset: str) -> Iterator[tuple[str, str]]:
    """Each letter and its accents, decomposed only as far as the repertoire demands."""
    letter, accents = "", ""
    for position, character in enumerate(text):
        parts = _decompose(character, repertoire)
        if parts is None:
            raise UnicodeEncodeError(charset, text, position, position + 1, "no such character")
        for part in parts:
            if _MARK.match(part):
                accents += part
                continue
            if letter or accents:
                yield letter, accents
            letter, accents = part, ""
    if letter or accents:
        yield letter, accents


def _decompose(character: str, repertoire: Container[str]) -> str | None:
    if character in repertoire:
        return character
    letter, *accents = list(unicodedata.normalize("NFD", character))
    # MARC-8 has a horned o but no horn, so Vietnamese must be taken apart only half-way.
    for accent in accents[:]:
        composed = unicodedata.normalize("NFC", letter + accent)
        if accent not in repertoire and composed in repertoire:
            letter = composed
            accents.remove(accent)
    parts = letter + "".join(accents)
    return parts if all(part in repertoire for part in parts) else None
