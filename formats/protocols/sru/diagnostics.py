"""SRU's diagnostics in words, and their counterparts in Bib-1."""

from querylang.cql import CqlFault
from querylang.diagnostics import Bib1, SruCode
from querylang.messages import Fault, Message

URI_PREFIX = "info:srw/diagnostic/1/"
SCHEMA = "info:srw/schema/1/diagnostics-v1.1"

OF_SORTING = range(80, 97)  # the list's section on sorting

# Each diagnostic's meaning and the Bib-1 diagnostics that lead to it. It leads to the first.
_TABLE: dict[int, tuple[Message, tuple[Bib1, ...]]] = {
    SruCode.SYSTEM_ERROR: (
        Message("general system error"),
        (Bib1.UNSPECIFIED_ERROR, Bib1.PERMANENT_SYSTEM_ERROR),
    ),
    SruCode.SYSTEM_UNAVAILABLE: (
        Message("the system is unavailable for now"),
        (
            Bib1.TEMPORARY_SYSTEM_ERROR,
            Bib1.DATABASE_LOCKED,
            Bib1.RESOURCES_EXHAUSTED,
            Bib1.DATABASE_UNAVAILABLE,
            Bib1.OUT_OF_RESOURCES,
            Bib1.DOWN_FOR_MAINTENANCE,
            Bib1.SYSTEM_UNAVAILABLE,
        ),
    ),
    SruCode.AUTHENTICATION_ERROR: (
        Message("access was refused"),
        (
            Bib1.ACCESS_CONTROL_FAILURE,
            Bib1.CHALLENGE_FOR_REQUEST,
            Bib1.BAD_USER,
            Bib1.BAD_USER_OR_PASSWORD,
            Bib1.AUTHENTICATION_SYSTEM_ERROR,
            Bib1.BLOCKED_ADDRESS,
            Bib1.ACCOUNT_EXPIRED,
            Bib1.PASSWORD_EXPIRED,
        ),
    ),
    SruCode.UNSUPPORTED_OPERATION: (
        Message("the operation is not supported"),
        (Bib1.UNSUPPORTED_SERVICE,),
    ),
    SruCode.UNSUPPORTED_VERSION: (
        Message("this version of SRU is not supported"),
        (Bib1.UNSPECIFIED_ERROR,),
    ),
    SruCode.UNSUPPORTED_VALUE: (
        Message("a parameter has an unsupported value"),
        (Bib1.UNSPECIFIED_ERROR, Bib1.ONLY_ZERO_STEP_SIZE, Bib1.UNSUPPORTED_STEP_SIZE),
    ),
    SruCode.MISSING_PARAMETER: (
        Message("a required parameter is missing"),
        (Bib1.UNSPECIFIED_ERROR,),
    ),
    SruCode.UNSUPPORTED_PARAMETER: (
        Message("a parameter is not supported"),
        (Bib1.UNSPECIFIED_ERROR,),
    ),
    SruCode.MALFORMED_QUERY: (
        Message("the query is malformed"),
        (Bib1.MALFORMED_QUERY, Bib1.MALFORMED_SCAN),
    ),
    SruCode.UNSUPPORTED_QUERY_TYPE: (
        Message("the query type is not supported"),
        (Bib1.UNSUPPORTED_QUERY_TYPE,),
    ),
    SruCode.QUERY_TOO_LONG: (Message("the query is too long"), (Bib1.TOO_MANY_CHARACTERS,)),
    SruCode.MISPLACED_BRACKETS: (
        Message("brackets are misplaced or not supported"),
        (Bib1.MALFORMED_QUERY,),
    ),
    SruCode.MISPLACED_QUOTES: (
        Message("quotation marks are misplaced or not supported"),
        (Bib1.MALFORMED_QUERY,),
    ),
    SruCode.UNSUPPORTED_CONTEXT_SET: (
        Message("unsupported context set"),
        (Bib1.UNSUPPORTED_ATTRIBUTE_SET,),
    ),
    SruCode.UNSUPPORTED_INDEX: (
        Message("unsupported index"),
        (
            Bib1.UNSUPPORTED_USE,
            Bib1.USE_REQUIRED,
            Bib1.UNSUPPORTED_SCAN_INDEX,
            Bib1.UNSUPPORTED_ATTRIBUTE_FOR_DATABASE,
            Bib1.NO_DATA_FOR_USE,
        ),
    ),
    SruCode.UNSUPPORTED_INDEX_IN_SET: (
        Message("unsupported combination of index and context set"),
        (Bib1.UNSUPPORTED_USE,),
    ),
    SruCode.UNSUPPORTED_INDEX_COMBINATION: (
        Message("unsupported combination of indexes"),
        (Bib1.UNSUPPORTED_ATTRIBUTE_COMBINATION,),
    ),
    SruCode.UNSUPPORTED_RELATION: (Message("unsupported relation"), (Bib1.UNSUPPORTED_RELATION,)),
    SruCode.UNSUPPORTED_RELATION_MODIFIER: (
        Message("unsupported relation modifier"),
        (Bib1.UNSUPPORTED_RELATION,),
    ),
    SruCode.UNSUPPORTED_RELATION_MODIFIERS: (
        Message("unsupported combination of relation modifiers"),
        (Bib1.UNSUPPORTED_RELATION,),
    ),
    SruCode.UNSUPPORTED_RELATION_FOR_INDEX: (
        Message("the relation does not suit the index"),
        (Bib1.UNSUPPORTED_RELATION,),
    ),
    SruCode.TERM_TOO_LONG: (Message("a term is too long"), (Bib1.TOO_MANY_CHARACTERS,)),
    SruCode.UNSUPPORTED_RELATION_FOR_TERM: (
        Message("the relation does not suit the term"),
        (Bib1.UNSUPPORTED_STRUCTURE,),
    ),
    SruCode.UNQUOTED_SPECIAL_CHARACTERS: (
        Message("special characters in a term are not quoted"),
        (Bib1.MALFORMED_TERM,),
    ),
    SruCode.ORDINARY_CHARACTER_ESCAPED: (
        Message("an ordinary character is escaped"),
        (Bib1.MALFORMED_TERM,),
    ),
    SruCode.EMPTY_TERM: (Message("a term is empty"), (Bib1.MALFORMED_TERM,)),
    SruCode.UNSUPPORTED_MASKING: (
        Message("wildcards are not supported"),
        (Bib1.UNSUPPORTED_TRUNCATION,),
    ),
    SruCode.MASKED_WORD_TOO_SHORT: (
        Message("a truncated word is too short"),
        (Bib1.TRUNCATED_WORD_TOO_SHORT,),
    ),
    SruCode.TOO_MANY_MASKS: (Message("too many truncated words"), (Bib1.TOO_MANY_TRUNCATED_WORDS,)),
    SruCode.UNSUPPORTED_ANCHORING: (
        Message("anchoring is not supported"),
        (Bib1.UNSUPPORTED_POSITION, Bib1.UNSUPPORTED_COMPLETENESS),
    ),
    SruCode.MISPLACED_ANCHOR: (
        Message("an anchor cannot stand there"),
        (Bib1.UNSUPPORTED_POSITION,),
    ),
    SruCode.MASKING_WITH_PROXIMITY: (
        Message("wildcards cannot be used in a phrase or with proximity"),
        (Bib1.UNSUPPORTED_TRUNCATION,),
    ),
    SruCode.ANCHORING_WITH_PROXIMITY: (
        Message("anchors cannot be used in a phrase or with proximity"),
        (Bib1.UNSUPPORTED_POSITION,),
    ),
    SruCode.ONLY_STOP_WORDS: (Message("the query has only stop words"), (Bib1.ONLY_STOP_WORDS,)),
    SruCode.INVALID_TERM_FOR_INDEX: (
        Message("the term does not suit the search field"),
        (
            Bib1.ILLEGAL_TERM_FOR_ATTRIBUTE,
            Bib1.MALFORMED_RECORD_NUMBER,
            Bib1.UNSUPPORTED_TERM_FOR_USE,
            Bib1.UNSUPPORTED_CODED_VALUE,
            Bib1.MALFORMED_TERM,
            Bib1.UNREADABLE_TERM_FORMAT,
            Bib1.UNSUPPORTED_CHARACTERS,
        ),
    ),
    SruCode.UNSUPPORTED_OPERATOR: (
        Message("the operator is not supported"),
        (Bib1.UNSUPPORTED_OPERATOR,),
    ),
    SruCode.TOO_MANY_OPERATORS: (
        Message("too many operators"),
        (Bib1.TOO_MANY_OPERATORS, Bib1.TOO_MANY_WORDS),
    ),
    SruCode.UNSUPPORTED_PROXIMITY: (
        Message("proximity is not supported"),
        (Bib1.UNSUPPORTED_OPERATOR, Bib1.PROXIMITY_OF_SETS, Bib1.ILLEGAL_SET_IN_PROXIMITY),
    ),
    SruCode.UNSUPPORTED_PROXIMITY_RELATION: (
        Message("unsupported proximity relation"),
        (Bib1.UNSUPPORTED_PROXIMITY_RELATION,),
    ),
    SruCode.UNSUPPORTED_PROXIMITY_DISTANCE: (
        Message("unsupported proximity distance"),
        (Bib1.UNSUPPORTED_PROXIMITY_DISTANCE,),
    ),
    SruCode.UNSUPPORTED_PROXIMITY_UNIT: (
        Message("unsupported proximity unit"),
        (Bib1.UNSUPPORTED_PROXIMITY_UNIT,),
    ),
    SruCode.UNSUPPORTED_PROXIMITY_ORDER: (
        Message("ordered proximity is not supported"),
        (Bib1.UNSUPPORTED_ORDERED_PROXIMITY,),
    ),
    SruCode.UNSUPPORTED_PROXIMITY_MODIFIERS: (
        Message("unsupported combination of proximity modifiers"),
        (Bib1.PROXIMITY_WITH_ATTRIBUTES,),
    ),
    SruCode.UNSUPPORTED_OPERATOR_MODIFIER: (
        Message("unsupported modifier of an operator"),
        (Bib1.UNSUPPORTED_OPERATOR,),
    ),
    SruCode.CANNOT_PROCESS_QUERY: (
        Message("the query cannot be processed"),
        (Bib1.UNSUPPORTED_SEARCH,),
    ),
    SruCode.UNSUPPORTED_QUERY_FEATURE: (
        Message("the query needs an unsupported feature"),
        (
            Bib1.UNSUPPORTED_SEARCH,
            Bib1.UNSUPPORTED_ATTRIBUTE_TYPE,
            Bib1.COMPLEX_ATTRIBUTE_VALUE,
            Bib1.UNSUPPORTED_ATTRIBUTE,
        ),
    ),
    SruCode.MISPLACED_MASK: (
        Message("a wildcard cannot stand there"),
        (Bib1.UNSUPPORTED_TRUNCATION,),
    ),
    SruCode.UNSUPPORTED_RESULT_SETS: (
        Message("a result set cannot be a search term"),
        (Bib1.RESULT_SET_AS_TERM,),
    ),
    SruCode.NO_SUCH_RESULT_SET: (
        Message("the result set does not exist"),
        (Bib1.NO_SUCH_RESULT_SET, Bib1.RESULT_SET_DELETED),
    ),
    SruCode.RESULT_SET_UNAVAILABLE: (
        Message("the result set is in use"),
        (Bib1.RESULT_SET_IN_USE,),
    ),
    SruCode.UNRELIABLE_RESULTS: (
        Message("resources ran out, with unreliable results"),
        (Bib1.EXHAUSTED_WITH_UNRELIABLE_RESULTS,),
    ),
    SruCode.PARTIAL_RESULTS: (
        Message("only part of the results is available"),
        (Bib1.EXHAUSTED_WITH_PARTIAL_RESULTS,),
    ),
    SruCode.TOO_MANY_RECORDS: (Message("too many records were found"), (Bib1.TOO_MANY_RECORDS,)),
    SruCode.OUT_OF_RANGE: (
        Message("the position is outside the result set"),
        (Bib1.PRESENT_OUT_OF_RANGE,),
    ),
    SruCode.ERROR_IN_RETRIEVING: (
        Message("system error while fetching records"),
        (Bib1.ERROR_IN_PRESENTING,),
    ),
    SruCode.RECORD_UNAVAILABLE: (
        Message("the record is unavailable for now"),
        (Bib1.RECORD_LOCKED,),
    ),
    SruCode.NO_SUCH_RECORD: (Message("the record does not exist"), (Bib1.RECORD_DELETED,)),
    SruCode.UNKNOWN_SCHEMA: (
        Message("unknown or unsupported schema"),
        (
            Bib1.UNSUPPORTED_RECORD_SYNTAX,
            Bib1.INVALID_ELEMENT_SET,
            Bib1.UNSUPPORTED_SCHEMA,
            Bib1.NO_SYNTAX_AVAILABLE,
        ),
    ),
    SruCode.NOT_IN_SCHEMA: (
        Message("the record is not available in this schema"),
        (Bib1.RECORD_NOT_IN_SYNTAX, Bib1.NO_SYNTAX_AGREED, Bib1.NO_DATA_IN_SYNTAX),
    ),
    SruCode.RECORD_NOT_AUTHORISED: (
        Message("the record may not be passed on"),
        (Bib1.RECORD_NOT_AUTHORISED, Bib1.CHALLENGE_FOR_RECORD, Bib1.CHALLENGE_FAILED),
    ),
    SruCode.SCHEMA_NOT_AUTHORISED: (
        Message("the record may not be passed on in this schema"),
        (Bib1.SYNTAX_NOT_AUTHORISED,),
    ),
    SruCode.RECORD_TOO_LARGE: (
        Message("the record exceeds the largest record size"),
        (Bib1.EXCEEDS_MAXIMUM_SIZE, Bib1.EXCEEDS_PREFERRED_SIZE),
    ),
    SruCode.UNSUPPORTED_PACKING: (
        Message("the record packing is not supported"),
        (Bib1.UNSPECIFIED_ERROR,),
    ),
    SruCode.UNSUPPORTED_XPATH: (
        Message("retrieval by XPath is not supported"),
        (Bib1.UNSUPPORTED_COMPOSITION,),
    ),
    SruCode.UNSUPPORTED_SORT: (Message("sorting is not supported"), (Bib1.ILLEGAL_SORT,)),
    SruCode.UNSUPPORTED_SORT_SEQUENCE: (Message("cannot sort in this order"), (Bib1.CANNOT_SORT,)),
    SruCode.TOO_MANY_TO_SORT: (Message("too many records to sort"), (Bib1.TOO_MANY_RECORDS,)),
    SruCode.TOO_MANY_SORT_KEYS: (Message("too many sort keys"), (Bib1.TOO_MANY_SORT_KEYS,)),
    SruCode.INCOMPATIBLE_FORMATS_TO_SORT: (
        Message("records of these formats cannot be sorted together"),
        (Bib1.INCOMPATIBLE_FORMATS_TO_SORT,),
    ),
    SruCode.UNSUPPORTED_SORT_SCHEMA: (
        Message("unsupported schema in a sort key"),
        (Bib1.CANNOT_SORT,),
    ),
    SruCode.UNSUPPORTED_SORT_PATH: (Message("unsupported path in a sort key"), (Bib1.CANNOT_SORT,)),
    SruCode.SORT_PATH_NOT_IN_SCHEMA: (
        Message("a sort key's path does not suit its schema"),
        (Bib1.CANNOT_SORT,),
    ),
    SruCode.UNSUPPORTED_SORT_DIRECTION: (
        Message("invalid sort direction"),
        (Bib1.ILLEGAL_SORT_RELATION,),
    ),
    SruCode.UNSUPPORTED_SORT_CASE: (
        Message("invalid rule for letter case"),
        (Bib1.ILLEGAL_CASE_VALUE,),
    ),
    SruCode.UNSUPPORTED_MISSING_VALUE_ACTION: (
        Message("unsupported rule for missing sort values"),
        (Bib1.UNSUPPORTED_MISSING_VALUE_ACTION, Bib1.ILLEGAL_MISSING_VALUE_ACTION),
    ),
    SruCode.SORT_ENDED_AT_MISSING_VALUE: (
        Message("sorting ended at a missing value"),
        (Bib1.CANNOT_SORT,),
    ),
    SruCode.UNSUPPORTED_STYLESHEET: (
        Message("stylesheets are not supported"),
        (Bib1.UNSPECIFIED_ERROR,),
    ),
    SruCode.POSITION_OUT_OF_RANGE: (
        Message("unsupported position in a scan"),
        (Bib1.UNSUPPORTED_SCAN_POSITION,),
    ),
    SruCode.TOO_MANY_TERMS: (
        Message("too many scan terms were requested"),
        (Bib1.TOO_MANY_SCAN_TERMS, Bib1.TOO_MANY_TERMS_PROCESSED),
    ),
    SruCode.NO_SUCH_DATABASE: (Message("the database does not exist"), (Bib1.NO_SUCH_DATABASE,)),
    SruCode.ACCESS_DENIED: (Message("access to the database is denied"), (Bib1.ACCESS_DENIED,)),
}
# The lowest number is the most general one, but for the last two.
_FROM_BIB1: dict[int, int] = {
    **{bib1: sru for sru in reversed(_TABLE) for bib1 in _TABLE[sru][1]},
    Bib1.UNSUPPORTED_SEARCH: SruCode.UNSUPPORTED_QUERY_FEATURE,
    Bib1.MALFORMED_TERM: SruCode.INVALID_TERM_FOR_INDEX,
}


class SruDiagnostic(Fault):
    """A fault that has its own number in SRU. One from a server's private list has 0."""

    def __init__(self, code: int, message: Message, detail: str = "") -> None:
        super().__init__(message, _TABLE.get(code, _TABLE[SruCode.SYSTEM_ERROR])[1][0], detail)
        self.code = code


def code_for(fault: Fault) -> int:
    match fault:
        case SruDiagnostic(code=code) | CqlFault(sru_diagnostic=code):
            return code or SruCode.SYSTEM_ERROR
    return _FROM_BIB1.get(fault.diagnostic, SruCode.SYSTEM_ERROR)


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
