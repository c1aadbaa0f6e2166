import contextlib

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.protocols.z3950 import codec
from formats.protocols.z3950.query import query_value
from formats.serialisation.ber import BadEncoding
from querylang.rpn import AttributeProfile
from querylang.tree import MAX_DEPTH, And, Or, Term, check_size

codec.module()  # raises the recursion limit, which Hypothesis minds in the middle of a test

RESPONSE = (
    "presentResponse",
    {
        "returned": 1,
        "nextPosition": 2,
        "presentStatus": 0,
        "records": (
            "records",
            [{"content": ("record", {"syntax": "1.2.3", "content": ("octets", b"\xe8a")})}],
        ),
    },
)


def read(*chunks):
    reader, pdus = codec.PduReader(1 << 20), []
    for chunk in chunks:
        reader.receive_data(chunk)
        pdus += iter(reader.next_pdu, None)
    return pdus


@given(st.integers(0, 100))
def test_pdus_are_cut_from_a_stream_wherever_it_is_split(cut):
    stream = codec.encode(RESPONSE) * 2
    assert read(stream[:cut], stream[cut:]) == [RESPONSE, RESPONSE]


@given(st.lists(st.tuples(st.integers(0, 1000), st.integers(0, 255)), min_size=1, max_size=3))
def test_a_corrupted_pdu_is_read_or_refused(changes):
    data = bytearray(codec.encode(RESPONSE))
    for position, byte in changes:
        data[position % len(data)] = byte
    with contextlib.suppress(BadEncoding):
        assert all(isinstance(kind, str) for kind, _ in read(bytes(data)))


def test_another_protocol_is_named_by_its_first_bytes():
    with pytest.raises(BadEncoding, match=r"does not speak Z39\.50: 'HTTP/1\.1 400\\r\\n'"):
        read(b"HTTP/1.1 400\r\n")


def test_bits_count_from_the_left():
    options = codec.Option.SEARCH | codec.Option.NAMED_RESULT_SETS
    assert codec.to_bits(options) == (b"\x80\x02", 16)
    assert codec.from_bits((b"\x80\x02", 15)) == options


def test_the_deepest_query_can_be_encoded():
    """33 operands are six levels of RPN, and no width gives more levels for as many terms."""
    tree = Term("a")
    for level in range(MAX_DEPTH - 1):
        tree = (And, Or)[level % 2]((tree, *[Term("a")] * 32))
    query = query_value(AttributeProfile({1016: ()}).translate(check_size(tree)), "utf-8")
    encoded = codec.module().encode("Query", query)
    assert codec.module().encode("Query", codec.module().decode("Query", encoded)) == encoded


@pytest.mark.parametrize("parts", ["", "T", "TT", "TO", "OTT", "TTOT"])
def test_an_operation_is_two_operands_and_an_operator(parts):
    def decoded(parts):
        term, operator = b"\xa0\x04\x9f\x1f\x01a", b"\xbf\x2e\x02\x81\x00"
        content = b"".join(term if part == "T" else operator for part in parts)
        query = b"\x30\x80\x06\x01\x2a\xa1\x80%b\0\0\0\0" % content
        return codec.module().decode("RpnQuery", query)

    assert decoded("TTO")["rpn"][1]["operator"] == ("or", None)
    with pytest.raises(BadEncoding):
        decoded(parts)


def test_the_recursion_limit_still_stops_deep_json():
    """At a limit of 20,000 this ends the process."""
    with pytest.raises(RecursionError):
        msgspec.json.decode(b'{"a":' * 100_000)
