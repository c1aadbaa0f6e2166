"""The inputs from which each harness starts."""

from collections.abc import Iterator
from pathlib import Path

from formats.protocols.z3950 import codec
from formats.protocols.z3950.query import operand_value, query_value
from querylang.rpn import Attribute, Operand

_MARC = b"00049nam  2200037   4500245001100000\x1e10\x1faB\xe8oll.\x1e\x1d"
_INIT = {
    "versions": codec.to_bits(7),
    "options": codec.to_bits(2**20 - 1),
    "messageSize": 4096,
    "recordSize": 4096,
}
_RECORD = {"syntax": codec.SYNTAXES["usmarc"], "content": ("octets", _MARC)}
_RECORDS = {"returned": 1, "nextPosition": 2, "presentStatus": 0}
_TERM = Operand((Attribute(1, 4), Attribute(5, 1)), "faust")
_SEARCH = {
    "smallSetUpTo": 0,
    "largeSetFrom": 1,
    "mediumSetRecords": 0,
    "replace": True,
    "resultSet": b"default",
    "databases": [b"db"],
    "query": query_value(_TERM, "utf-8"),
}
_PDUS: list[codec.Pdu] = [
    ("initRequest", _INIT | {"credentials": ("open", ("visible", b"user/password"))}),
    ("searchRequest", _SEARCH),
    ("scanRequest", {"databases": [b"db"], "start": operand_value(_TERM, "utf-8"), "count": 5}),
    ("initResponse", _INIT | {"accepted": True}),
    ("searchResponse", _RECORDS | {"hits": 3, "succeeded": True}),
    ("presentResponse", _RECORDS | {"records": ("records", [{"content": ("record", _RECORD)}])}),
]
FIXED = {
    "z3950": [codec.encode(pdu) for pdu in _PDUS],
    "iso2709": [_MARC],
    "mab2": [b"### 00000nM2.01200024      h\n001 1\n331 Faust\n425a1808\n"],
    "soif": [b"@FILE { http://localhost/a\nTitle{5}:\tFaust\nAuthor{6}:\tGoethe\n}\n"],
    "slnp": [b"600 SLNPSearch\n601 Hits:1\n604 SLNPBegin\n603 a\\nb\n605 SLNPEnd\n250 End\n"],
    "charsets": [b"B\xe8oll \x1b$1!0!\x1b(B \x1b(NAB", "Böll".encode("utf-16")],
    "queries": [
        b'ti,au=(a? or "b c") not year=1990 - 2000 and a %2 b or RESULT-1 and ATTR-4 x !1 y',
        b'>dc="x" dc.title any/stem "a* b" prox/unit=word/distance<=3 c sortby dc.date/descending',
        b'@attrset bib-1 @or @attr 1=4 @attr 5=1 "a b" @prox 0 1 1 2 k 2 @set 1 @term string c',
    ],
}
_DIRECTORIES = {
    "iso2709": ("marc21-marc8", "marc21-quirks", "marc21-utf8", "unimarc"),
    "mab2": ("mab2",),
    "charsets": ("marc21-marc8", "mab2"),
}


def seeds(harness: str, corpus: Path | None) -> Iterator[bytes]:
    yield from FIXED[harness]
    if corpus:
        for directory in _DIRECTORIES.get(harness, ()):
            for file in sorted((corpus / directory).iterdir()):
                record, terminator, _ = file.read_bytes()[:4096].partition(b"\x1d")
                yield record + terminator
