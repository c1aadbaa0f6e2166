"""The special characters in a CQL term: wildcards, anchors, and the backslash before either."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from itertools import accumulate

from querylang.cql.syntax import CqlFault
from querylang.diagnostics import Bib1, SruCode
from querylang.messages import Message
from querylang.tree import Anchor, Term

_CHARACTER = re.compile(r"\\.|.")


def read_masked(escaped: str) -> Term:
    """Read a CQL term with its wildcards and anchors.

    The tree has no wildcard for exactly one character, so `?` is read as `*`.
    """
    characters = _CHARACTER.findall(escaped)
    # CQL allows no needless backslash, but before punctuation its intent is plain.
    if any(len(each) == 2 and each[1].isalnum() for each in characters):
        message = Message("A backslash cannot stand before a letter or digit, unless doubled.")
        raise CqlFault(message, Bib1.MALFORMED_TERM, SruCode.ORDINARY_CHARACTER_ESCAPED, escaped)
    anchor, characters = _anchored(characters, escaped)
    pieces = [unicodedata.normalize("NFC", piece) for piece in _between_wildcards(characters)]
    wildcards = tuple(dict.fromkeys(accumulate(map(len, pieces[:-1]))))
    return Term("".join(pieces), wildcards=wildcards, anchor=anchor)


def read_unmasked(escaped: str) -> Term:
    """Read a CQL term that has no wildcards.

    A backslash is special only where the quotation marks need it.
    """
    return Term(unicodedata.normalize("NFC", re.sub(r'\\(["\\])', r"\1", escaped)))


def masks_one_character(escaped: str) -> bool:
    return "?" in escaped and "?" in _CHARACTER.findall(escaped)


def _anchored(characters: list[str], escaped: str) -> tuple[Anchor, list[str]]:
    anchor = Anchor.ANYWHERE
    if characters[:1] == ["^"]:
        anchor, characters = Anchor.START, characters[1:]
        if characters[-1:] == ["^"]:
            anchor, characters = Anchor.WHOLE, characters[:-1]
    if "^" in characters:
        message = Message("“^” can stand at the start of a term, or at both its ends.")
        raise CqlFault(message, Bib1.UNSUPPORTED_POSITION, SruCode.MISPLACED_ANCHOR, escaped)
    return anchor, characters


def _between_wildcards(characters: Sequence[str]) -> Iterator[str]:
    piece: list[str] = []
    for character in characters:
        if character in ("*", "?"):
            yield "".join(piece)
            piece = []
        else:
            piece.append(character[-1])
    yield "".join(piece)
