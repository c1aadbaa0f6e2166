import pytest

from formats.protocols.z3950.requests import ScanParameters, read_query
from formats.scan import ScanList
from querylang.diagnostics import Bib1
from querylang.rpn import BIB1
from querylang.tree import QueryFault, Term

INDEX = "abcdefghij"


def scanned(start, size, position):
    """By the standard: `start` would stand at `position`, which is less at the index's low end."""
    first = INDEX.index(start) - position + 1
    return ScanList(list(INDEX[max(first, 0) : max(first + size, 0)]), position + min(first, 0))


@pytest.mark.parametrize("start", "acfj")
def test_the_longer_scan_is_cut_to_the_one_that_was_asked_for(start):
    for position in range(-4, 10):
        wish = ScanParameters(Term(start), 3, position)
        assert 0 <= wish.longer_position <= wish.longer_size + 1
        longer = scanned(start, wish.longer_size, wish.longer_position)
        assert wish.cut(longer) == scanned(start, 3, position)


TITLE = {"type": 1, "value": ("number", 4)}


def operand(term, attribute=TITLE):
    return "operand", ("term", {"attributes": [attribute], "term": term})


def read(rpn, charset=None):
    return read_query(("rpn", {"attributeSet": BIB1, "rpn": rpn}), charset, None)[0]


@pytest.mark.parametrize(
    ("term", "charset", "text"),
    [
        (("number", 1984), None, "1984"),
        (("general", b"B\xf6ll"), None, "Böll"),
        (("general", "Чехов".encode("koi8-r")), "koi8-r", "Чехов"),
    ],
)
def test_a_term_is_read_as_the_client_meant_it(term, charset, text):
    assert read(operand(term), charset) == Term(text, 4)


def test_a_complex_attribute_with_one_value_is_that_value():
    attribute = {"type": 1, "value": ("complex", {"values": [("number", 4)]})}
    assert read(operand(("general", b"faust"), attribute)) == Term("faust", 4)


WORD = operand(("general", b"a"))
PRIVATE_UNIT = "proximity", {"distance": 1, "ordered": True, "relation": 2, "unit": ("private", 2)}


@pytest.mark.parametrize(
    ("rpn", "code"),
    [
        (operand(("general", b"B\xf6ll")), Bib1.MALFORMED_TERM),
        (operand(("oid", "1.2.3")), Bib1.UNSUPPORTED_TERM_TYPE),
        (("operand", ("restriction", {})), Bib1.RESULT_SET_WITH_ATTRIBUTES),
        (
            ("operation", {"left": WORD, "right": WORD, "operator": PRIVATE_UNIT}),
            Bib1.UNSUPPORTED_PROXIMITY_UNIT,
        ),
    ],
)
def test_a_query_that_cannot_be_understood_has_its_own_diagnostic(rpn, code):
    with pytest.raises(QueryFault) as raised:
        read(rpn, "utf-8")
    assert raised.value.diagnostic == code
