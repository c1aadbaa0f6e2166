"""The names in braces by which MARCMaker and MarcEdit write characters: {dollar}, {acute}e."""

import re
from html.entities import html5

from formats.charsets.conversion import decoder

# The Library of Congress's names for the bytes of MARC-8, each row from its first byte on.
_ROWS = {
    0x1B: "esc",
    0x24: "dollar",
    0x5C: "bsol",
    0x7B: "lcub - rcub",
    0x8D: "joiner nonjoin",
    0xA1: "Lstrok Ostrok Dstrok THORN AElig OElig softsign middot flat reg plusmn Ohorn Uhorn "
    "mlrhring - mllhring lstrok ostrok dstrok thorn aelig oelig hardsign inodot pound eth - "
    "ohorn uhorn - - deg scriptl phono copy sharp iquest iexcl szlig euro",
    0xE0: "hooka grave acute circ tilde macr breve dot uml caron ring llig rlig rcommaa dblac "
    "candra cedil ogon dotb dbldotb ringb dblunder under commab rcedil breveb ldbltil rdbltil "
    "- - commaa",
}
_BYTES = {
    name: byte
    for first, row in _ROWS.items()
    for byte, name in enumerate(row.split(), first)
    if name != "-"
} | {"curren": 0x24, "diaer": 0xE8, "hookr": 0xF1, "hookl": 0xF7, "mlprime": 0xA7, "mlPrime": 0xB7}
_MNEMONIC = re.compile(rb"\{(?:([89A-F][0-9A-F]|1B|24)|U\+([0-9A-Fa-f]{4,6})|([A-Za-z]\w{1,9}))\}")
# The other names are those of SGML's entities. Of these, only Latin letters and punctuation count.
_ENTITY_TEXT = re.compile("[ -\u024f\u2010-\u2030\u2122]")
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]")
_RESERVED = str.maketrans({"$": "{dollar}", "\\": "{bsol}", "{": "{lcub}", "}": "{rcub}"})


def to_bytes(data: bytes) -> bytes:
    """Replace each mnemonic by its MARC-8 bytes. One that is not known stays as it is."""
    return _MNEMONIC.sub(_as_marc8, data)


def resolved(text: str) -> str:
    """Replace each mnemonic by its character. An accent's mnemonic precedes its letter."""
    if "{" not in text:
        return text
    # MARC-8 can hold any character as a reference, and its decoder puts accents in their place.
    data = _BEYOND_ASCII.sub(lambda found: f"&#x{ord(found[0]):04X};", text).encode()
    converted = to_bytes(data)
    return text if converted == data else decoder("marc-8")(converted)


def escaped(text: str) -> str:
    """The text with mnemonics for the characters that have a meaning in a .mrk file."""
    return text.translate(_RESERVED)


def _as_marc8(mnemonic: re.Match[bytes]) -> bytes:
    byte, point, name = mnemonic.groups(b"")
    if byte:
        return bytes([int(byte, 16)])
    if point:
        return b"&#x%s;" % point
    if name.decode() in _BYTES:
        return bytes([_BYTES[name.decode()]])
    text = html5.get(f"{name.decode()};", "")
    return b"&#x%04X;" % ord(text) if _ENTITY_TEXT.fullmatch(text) else mnemonic[0]
