"""Between text and bytes in a character set that is known by name."""

import codecs
import encodings
import re
from collections.abc import Callable
from functools import cache, lru_cache
from unicodedata import normalize

from formats.charsets import iso5426, marc8

_ALIASES = {
    **dict.fromkeys(("marc8", "marc8s", "ansel", "usmarc"), "marc-8"),
    **dict.fromkeys(("iso5426", "mab", "mab2", "xmab"), "iso5426"),
    **dict.fromkeys(("utf8", "unicode"), "utf-8"),
    "ansi": "cp1252",
    "dos": "cp850",
}
_NO_CHARSETS = ("idna", "punycode", "unicode-escape", "raw-unicode-escape", "charmap")
_LONGEST_NAME = 100


def _forget_unknown(name: str) -> None:
    """Python remembers each name that it has no codec for, and clients choose such names freely.

    As the last of the search functions this sees them all, also those that aiohttp looks up.
    """
    getattr(encodings, "_cache", {}).pop(name, None)


codecs.register(_forget_unknown)


@lru_cache(maxsize=64)
def canonical_name(name: str) -> str:
    """Our spelling of a character set's name. Raises ValueError if there is no such set."""
    if len(name) > _LONGEST_NAME:
        raise ValueError(f"the name of a character set has at most {_LONGEST_NAME} characters")
    if alias := _ALIASES.get(re.sub(r"[-_ ]", "", name.lower())):
        return alias
    try:
        found = codecs.lookup(re.sub(r"(?i)^(?:windows|win|cp|dos)[-_ ]?(?=\d)", "cp", name)).name
        "a".encode(found)
    except (LookupError, ValueError):
        found = None
    if found is None or found in _NO_CHARSETS:
        raise ValueError(
            f"unknown character set {name!r}; the usual ones are utf-8, marc-8, iso5426, "
            "iso-8859-1, windows-1252 and cp850"
        )
    return found


def encode(text: str, charset: str) -> bytes:
    """Encode text in a character set.

    Raises UnicodeEncodeError, which names the first character that the set lacks.
    """
    text = normalize("NFC", text)
    match canonical_name(charset):
        case "marc-8":
            return marc8.encode(text)
        case "iso5426":
            return iso5426.encode(text)
        case codec:
            return text.encode(codec)


@cache
def decoder(charset: str) -> Callable[[bytes], str]:
    """A function from bytes to NFC. What it cannot read becomes U+FFFD."""
    match canonical_name(charset):
        case "marc-8":
            return lambda data: normalize("NFC", marc8.decode(data))
        case "iso5426":
            return lambda data: normalize("NFC", iso5426.decode(data))
        case codec:
            decode = codecs.getdecoder(codec)
            return lambda data: normalize("NFC", decode(data, "replace")[0])
