"""Repairs "GÃ¶tz": UTF-8 that a program has read in a code page, and encoded once more."""

import codecs
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple
from unicodedata import normalize

from formats.charsets.language_model import text_cost

_MOST_LAYERS = 3
_SAMPLE = 400  # characters
_WORD = re.compile("[^ \t\r\n\x1d-\x1f]+")
# The last byte of à is a no-break space, and has often become a plain one or been trimmed.
_LOST_SPACE = re.compile("(?<![A-ZÀ-Þ])Ã(?: {1,2}|$)")
# What right text never has. In capitals, Portuguese has Ã before a closing mark.
_SIGN_OF_UTF8 = re.compile(
    "[ÃÂ](?![»®°\xa0])[\x80-\xbf]|(?<![A-ZÀ-Þ])[ÃÂ][»®°\xa0]|â€|[Â-ô][\x80-\x87\x8a-\x97]|Ă[Ľ¶¤©ˇ]"
)


class _CodePage(NamedTuple):
    """A character set in which UTF-8 may have been misread."""

    bytes_of: dict[int, int]
    sequence: re.Pattern[str]  # what one character beyond ASCII has become
    doubt: float  # by how many nats the repaired text must be likelier


def _code_page(name: str, doubt: float) -> _CodePage:
    # Windows passes a byte that has no meaning on as a control character.
    bytes_of = {ord(bytes([b]).decode(name, "ignore") or chr(b)): b for b in range(0x100)}
    if name == "cp1252":  # and Latin-1, also mixed with it
        bytes_of |= {byte: byte for byte in range(0x80, 0xA0)}

    def among(first: int, last: int) -> str:
        return f"[{''.join(chr(c) for c, byte in bytes_of.items() if first <= byte <= last)}]"

    more = among(0x80, 0xBF)
    # One class comes first, since the search for such a pattern is several times as fast.
    sequence = (
        f"{among(0xC2, 0xF4)}{more}(?:(?<={among(0xC2, 0xDF)}.)"
        f"|(?<={among(0xE0, 0xEF)}.){more}|(?<={among(0xF0, 0xF4)}.){more}{{2}})"
        "(?<![A-Za-z][à-ï]\xa0[»–—…])"  # French sets these off by a no-break space
    )
    return _CodePage(bytes_of, re.compile(sequence), doubt)


_WESTERN = _code_page("cp1252", 2.0)
_OTHERS = [
    *(_code_page(name, 8.0) for name in ("cp1250", "cp1251", "cp850", "mac-roman")),
    *(_code_page(name, 12.0) for name in ("iso8859-2", "iso8859-15", "cp1254", "cp1257")),
]
# How the commonest letters begin in each, which text that is right hardly ever has.
_SUSPECT = re.compile(
    "[Â-ôĂĘĹ√≈ƒ¬‚├┼─┬╠В-ЕМРСв](?:"
    "(?<=[Â-ôĂĘĹ])[\x80-\xbfŒœŠšŽžŸƒˆ˜–-›€™ŚśŤťŹźĄąĽľŁłŞşŻżˇ˘˛˝˙]"
    "|(?<=[В-ЕМРСв])[\x80-\xbfЁ-Џё-џҐґ–-›€№™]"
    "|(?<=[√≈ƒ¬├┼─┬╠])[^\0-\x7f]|(?<=Ô)Ç|(?<=‚)Ä"
    "|(?<=[a-z]Ã)(?!\\S)|(?<=[a-z] Ã) +[a-z])"
)


def repaired(text: str) -> str:
    """The text as it was meant, or unchanged if it is likelier to be right as it is."""
    for _ in range(_MOST_LAYERS):
        if not _SUSPECT.search(text) or (mended := _without_a_layer(text)) == text:
            break
        text = mended
    return text


def _without_a_layer(text: str) -> str:
    if readings := list(_whole_readings(text)):
        return min(readings)[1]
    return _WORD.sub(_repaired_word, text)  # right text and damaged text have been joined


def _whole_readings(text: str) -> Iterator[tuple[float, str]]:
    for page in (_WESTERN, *_OTHERS):
        whole = _LOST_SPACE.sub(_with_lost_space, text) if page is _WESTERN else text
        if not page.sequence.search(whole) or (meant := _reversed(whole, page)) is None:
            continue
        # Right text is not valid UTF-8 by chance three times over, whatever its script.
        is_certain = len(set(page.sequence.findall(text))) >= 3
        if (is_certain and page is _WESTERN) or _is_better(meant, whole, page):
            yield _cost(meant) + page.doubt, meant


def _with_lost_space(match: re.Match[str]) -> str:
    return "Ã\xa0" + match[0][1:2]


def _repaired_word(match: re.Match[str]) -> str:
    word = match[0]
    meant = _WESTERN.sequence.sub(lambda found: _reversed(found[0], _WESTERN) or found[0], word)
    if meant == word or (not _SIGN_OF_UTF8.search(word) and _reversed(word, _WESTERN) is None):
        return word
    meant = normalize("NFC", meant)
    return meant if _is_better(meant, word, _WESTERN) else word


def _reversed(text: str, page: _CodePage) -> str | None:
    with suppress(UnicodeError):
        return normalize("NFC", codecs.charmap_encode(text, "strict", page.bytes_of)[0].decode())
    return None


def _is_better(meant: str, text: str, page: _CodePage) -> bool:
    return bool(_SIGN_OF_UTF8.search(text)) or _cost(meant) + page.doubt < _cost(text)


def _cost(text: str) -> float:
    words = [word for word in text.split(" ") if not word.isascii()]
    return sum(text_cost(word[:_SAMPLE]) for word in words[:_SAMPLE])
