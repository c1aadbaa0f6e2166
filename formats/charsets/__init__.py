"""Character sets: MARC-8, ISO 5426 and all that Python knows."""

import codecs
from collections.abc import Iterable
from itertools import islice

from formats.charsets.conversion import canonical_name, decoder, encode
from formats.charsets.detection import CANDIDATES, detect, guess

__all__ = [
    "AUTO",
    "auto_among",
    "canonical_name",
    "decode",
    "detect",
    "encode",
    "is_auto",
    "marked_charset",
    "neighbours_in",
]

AUTO = "auto"
_MOST_NEIGHBOURS = 3
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def auto_among(neighbours: Iterable[str]) -> str:
    """The charset name that asks for detection among these neighbours, as in "auto:cp1250"."""
    names = ",".join(sorted(islice(neighbours, _MOST_NEIGHBOURS)))
    return f"{AUTO}:{names}" if names else AUTO


def is_auto(charset: str) -> bool:
    return charset.partition(":")[0] == AUTO


def neighbours_in(charset: str) -> list[str]:
    """The neighbours in a charset name that `auto_among` has made.

    A name that another release may have added is left out.
    """
    return [name for name in charset.partition(":")[2].split(",") if name in CANDIDATES]


def decode(data: bytes, charset: str = AUTO) -> str:
    """The text in NFC, whatever the bytes: those that mean nothing become U+FFFD."""
    if is_auto(charset):
        charset = marked_charset(data) or guess(data, neighbours=neighbours_in(charset)).charset
    return decoder(charset)(data)


def marked_charset(start: bytes) -> str | None:
    """The Unicode form that a file gives away by its byte-order mark or its zero bytes."""
    for mark, charset in _BYTE_ORDER_MARKS.items():
        if start.startswith(mark):
            return charset
    if len(start) >= 8:
        even, odd = start[0:8:2], start[1:8:2]
        if all(even) and not any(odd):
            return "utf-16-le"
        if all(odd) and not any(even):
            return "utf-16-be"
    return None
