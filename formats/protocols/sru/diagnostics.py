"""SRU's diagnostics in words, and their counterparts in Bib-1."""

from querylang.cql import CqlFault
from querylang.messages import Fault, Message

URI_PREFIX = "info:srw/diagnostic/1/"
SCHEMA = "info:srw/schema/1/diagnostics-v1.1"

UNSUPPORTED_OPERATION = 4
UNSUPPORTED_VERSION = 5
UNSUPPORTED_VALUE = 6
MISSING_PARAMETER = 7
UNSUPPORTED_PARAMETER = 8
UNSUPPORTED_QUERY_TYPE = 11
PARTIAL_RESULTS = 59
OUT_OF_RANGE = 61
UNKNOWN_SCHEMA = 66
NOT_IN_SCHEMA = 67
UNSUPPORTED_PACKING = 71
UNSUPPORTED_XPATH = 72
TOO_MANY_TO_SORT = 83
UNSUPPORTED_STYLESHEET = 110
POSITION_OUT_OF_RANGE = 120
TOO_MANY_TERMS = 121
OF_SORTING = range(80, 97)

# Each diagnostic's meaning and the Bib-1 diagnostics that lead to it. It leads to the first.
_TABLE: dict[int, tuple[Message, tuple[int, ...]]] = {
    1: (Message("general system error"), (100, 1)),
    2: (Message("the system is unavailable for now"), (2, 29, 31, 109, 1018, 1019, 1020)),
    3: (Message("access was refused"), (101, 102, 1010, 1011, 1014, 1016, 1021, 1022)),
    4: (Message("the operation is not supported"), (1025,)),
    5: (Message("this version of SRU is not supported"), (100,)),
    6: (Message("a parameter has an unsupported value"), (100, 205, 206)),
    7: (Message("a required parameter is missing"), (100,)),
    8: (Message("a parameter is not supported"), (100,)),
    10: (Message("the query is malformed"), (108, 228)),
    11: (Message("the query type is not supported"), (107,)),
    12: (Message("the query is too long"), (11,)),
    13: (Message("brackets are misplaced or not supported"), (108,)),
    14: (Message("quotation marks are misplaced or not supported"), (108,)),
    15: (Message("unsupported context set"), (121,)),
    16: (Message("unsupported index"), (114, 116, 232, 1056, 1073)),
    17: (Message("unsupported combination of index and context set"), (114,)),
    18: (Message("unsupported combination of indexes"), (123,)),
    19: (Message("unsupported relation"), (117,)),
    20: (Message("unsupported relation modifier"), (117,)),
    21: (Message("unsupported combination of relation modifiers"), (117,)),
    22: (Message("the relation does not suit the index"), (117,)),
    23: (Message("a term is too long"), (11,)),
    24: (Message("the relation does not suit the term"), (118,)),
    25: (Message("special characters in a term are not quoted"), (125,)),
    26: (Message("an ordinary character is escaped"), (125,)),
    27: (Message("a term is empty"), (125,)),
    28: (Message("wildcards are not supported"), (120,)),
    29: (Message("a truncated word is too short"), (9,)),
    30: (Message("too many truncated words"), (7,)),
    31: (Message("anchoring is not supported"), (119, 122)),
    32: (Message("an anchor cannot stand there"), (119,)),
    33: (Message("wildcards cannot be used in a phrase or with proximity"), (120,)),
    34: (Message("anchors cannot be used in a phrase or with proximity"), (119,)),
    35: (Message("the query has only stop words"), (4,)),
    36: (Message("the term does not suit the search field"), (126, 10, 115, 124, 125, 127, 1072)),
    37: (Message("the operator is not supported"), (110,)),
    38: (Message("too many operators"), (6, 5)),
    39: (Message("proximity is not supported"), (110, 129, 130)),
    40: (Message("unsupported proximity relation"), (131,)),
    41: (Message("unsupported proximity distance"), (202,)),
    42: (Message("unsupported proximity unit"), (132,)),
    43: (Message("ordered proximity is not supported"), (203,)),
    44: (Message("unsupported combination of proximity modifiers"), (201,)),
    46: (Message("unsupported modifier of an operator"), (110,)),
    47: (Message("the query cannot be processed"), (3,)),
    48: (Message("the query needs an unsupported feature"), (3, 113, 246, 1024)),
    49: (Message("a wildcard cannot stand there"), (120,)),
    50: (Message("a result set cannot be a search term"), (18,)),
    51: (Message("the result set does not exist"), (30, 27)),
    52: (Message("the result set is in use"), (28,)),
    58: (Message("resources ran out, with unreliable results"), (32,)),
    59: (Message("only part of the results is available"), (33,)),
    60: (Message("too many records were found"), (12,)),
    61: (Message("the position is outside the result set"), (13,)),
    63: (Message("system error while fetching records"), (14,)),
    64: (Message("the record is unavailable for now"), (1026,)),
    65: (Message("the record does not exist"), (1028,)),
    66: (Message("unknown or unsupported schema"), (239, 25, 1066, 1069)),
    67: (Message("the record is not available in this schema"), (238, 106, 227)),
    68: (Message("the record may not be passed on"), (15, 103, 104)),
    69: (Message("the record may not be passed on in this schema"), (1070,)),
    70: (Message("the record exceeds the largest record size"), (17, 16)),
    71: (Message("the record packing is not supported"), (100,)),
    72: (Message("retrieval by XPath is not supported"), (244,)),
    80: (Message("sorting is not supported"), (237,)),
    82: (Message("cannot sort in this order"), (207,)),
    83: (Message("too many records to sort"), (12,)),
    84: (Message("too many sort keys"), (211,)),
    86: (Message("records of these formats cannot be sorted together"), (231,)),
    87: (Message("unsupported schema in a sort key"), (207,)),
    88: (Message("unsupported path in a sort key"), (207,)),
    89: (Message("a sort key's path does not suit its schema"), (207,)),
    90: (Message("invalid sort direction"), (214,)),
    91: (Message("invalid rule for letter case"), (215,)),
    92: (Message("unsupported rule for missing sort values"), (213, 216)),
    93: (Message("sorting ended at a missing value"), (207,)),
    110: (Message("stylesheets are not supported"), (100,)),
    120: (Message("unsupported position in a scan"), (233,)),
    121: (Message("too many scan terms were requested"), (1029, 234)),
    235: (Message("the database does not exist"), (235,)),
    236: (Message("access to the database is denied"), (236,)),
}
# The lowest number is the most general one, but for these.
_FROM_BIB1 = {bib1: sru for sru in reversed(_TABLE) for bib1 in _TABLE[sru][1]} | {3: 48, 125: 36}


class SruDiagnostic(Fault):
    """A fault that has its own number in SRU. One from a server's private list has 0."""

    def __init__(self, code: int, message: Message, detail: str = "") -> None:
        super().__init__(message, _TABLE.get(code, _TABLE[1])[1][0], detail)
        self.code = code


def code_for(fault: Fault) -> int:
    match fault:
        case SruDiagnostic(code=code) | CqlFault(sru_diagnostic=code):
            return code or 1
    return _FROM_BIB1.get(fault.diagnostic, 1)


def reported(uri: str, details: str, text: str) -> SruDiagnostic:
    """A server's diagnostic, in our words and its own."""
    number = uri.removeprefix(URI_PREFIX)
    code = int(number) if number.isascii() and number.isdigit() and len(number) < 6 else 0
    meaning = _TABLE[code][0] if code in _TABLE else Message("unspecified error")
    if said := ": ".join(dict.fromkeys(filter(None, (text[:300], details[:300])))):
        meaning = Message("{meaning} ({detail})", meaning=meaning, detail=said)
    message = Message(
        "The target reports diagnostic {code}: {meaning}.",
        code=f"SRU {code or uri[:100]}".strip(),
        meaning=meaning,
    )
    return SruDiagnostic(code, message, details[:300])
