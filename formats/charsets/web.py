"""The character set of a web page, found in a browser's order."""

import re
from contextlib import suppress

from formats.charsets import canonical_name, marked_charset

# Browsers read these labels as the larger sets that authors mean by them.
_SUPERSETS = {
    "ascii": "cp1252",
    "iso8859-1": "cp1252",
    "iso8859-9": "cp1254",
    "iso8859-11": "cp874",
    "tis-620": "cp874",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "big5": "big5hkscs",
    "shift_jis": "cp932",
    "euc_kr": "cp949",
}
_LABELS = {
    "x-sjis": "cp932",
    "windows-31j": "cp932",
    "x-gbk": "gbk",
    "x-euc-jp": "euc_jp",
    "iso-8859-8-i": "iso8859-8",
    "x-mac-roman": "mac_roman",
    "x-mac-cyrillic": "mac_cyrillic",
}
_META = re.compile(rb"<!--.*?(?:-->|\Z)|<meta[\s/]([^<>]*)", re.DOTALL | re.IGNORECASE)
_ATTRIBUTE = re.compile(rb"""([^\s=/]+)(?:\s*=\s*(?:"([^"]*)"|'([^']*)'|(\S*)))?""")
_IN_CONTENT = re.compile(rb"""charset\s*=\s*["']?([\w.:-]+)""")
_XML_DECLARATION = re.compile(rb"""<\?xml[^>]*?encoding\s*=\s*["']([\w.-]+)""")
_HEAD_SIZE = 2**16  # a browser starts again if it meets a declaration after the first kilobyte


def page_charset(data: bytes, announced: str | None = None) -> str:
    """The character set of a web page.

    The byte-order mark, the label that HTTP `announced` and the page's own count in this order.

    Unlike a browser we take valid UTF-8 as such where Latin-1 is claimed, as old templates do.
    """
    if marked := marked_charset(data):
        return marked
    charset = _known(announced or "") or _declared(data[:_HEAD_SIZE])
    if charset in (None, "cp1252") and not data.isascii():
        with suppress(UnicodeDecodeError):
            data.decode()
            return "utf-8"
        return "cp1252"
    return charset or "utf-8"


def _known(label: str) -> str | None:
    label = label.strip("\"' /").lower()
    try:
        name = canonical_name(_LABELS.get(label, label))
    except ValueError:
        return None
    return None if name in ("utf-7", "undefined") else _SUPERSETS.get(name, name)


def _declared(head: bytes) -> str | None:
    labels = [_label(tag[1]) for tag in _META.finditer(head) if tag[1]]
    if declaration := _XML_DECLARATION.match(head):
        labels.append(declaration[1])
    for label in labels:
        if charset := _known(label.decode("latin-1")):
            # A declaration that could be read as ASCII is not in UTF-16.
            return "utf-8" if charset.startswith("utf") else charset
    return None


def _label(tag: bytes) -> bytes:
    attributes = {name: b"".join(value) for name, *value in _ATTRIBUTE.findall(tag.lower())}
    if b"charset" in attributes:
        return attributes[b"charset"]
    found = _IN_CONTENT.search(attributes.get(b"content", b""))
    return found[1] if found and attributes.get(b"http-equiv") == b"content-type" else b""
