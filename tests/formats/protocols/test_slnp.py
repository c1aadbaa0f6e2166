import contextlib
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.protocols.slnp import BadSlnp, Codec, SlnpSyntax, UnsendableValue
from querylang.tree import And, QueryFault, Term
from querylang.words import folded_words
from tests.fixtures import queries

RUNS = b"600 X\r\n601 Total:2\r\n603 A:1\r\n603 B: a:b\r\n602\r\n603 A:2\r\n250 SLNPEndOfData\r\n"
GROUPS = (
    b" \n600 X\n601 Total:2\n604 SLNPBegin\n603 A:1\n603 B: a:b\n605 SLNPEnd\n"
    b"604 SLNPBegin\n603 A:2\n605 SLNPEnd\n250 SLNPEndOfData\n \n"
)
WRAPPED = GROUPS.replace(b"Total:2\n", b"Total:2\n604\n").replace(b"250", b"605\n250")


def replies(data, step=None, codec=None):
    codec, found, step = codec or Codec(), [], step or len(data) or 1
    for start in range(0, len(data), step):
        codec.receive_data(data[start : start + step])
        found += iter(codec.next_reply, None)
    return found


@pytest.mark.parametrize("data", [RUNS, GROUPS, WRAPPED])
@pytest.mark.parametrize("step", [None, 1, 7])
def test_both_list_styles_however_they_arrive(data, step):
    listed, error = replies(data + b"510 OpsBenutzerPinFalsch\n", step)
    assert (listed.get("Total"), listed.is_error) == ("2", False)
    assert [r.fields for r in listed.records()] == [[("A", "1"), ("B", "a:b")], [("A", "2")]]
    assert (error.code, error.text, error.is_error) == (510, "OpsBenutzerPinFalsch", True)


def test_the_greeting_names_the_charset():
    data = b"220 SLNP S@Version:1@ charset: ISO8859-1 @ssl:0\n601 A:B\xf6ll\n250 End\n"
    assert replies(data)[1].get("A") == "Böll"
    assert replies(data, codec=Codec("cp850", follow_greeting=False))[1].get("A") == "B÷ll"


@pytest.mark.parametrize(
    "data",
    [
        b"HTTP/1.1 400\n",
        b"123 x\n",
        b"604\n" * 21,
        b"x" * 200,
        b"\n" * 200,
        b"220 @charset:utf-16\n",
    ],
)
def test_what_is_not_slnp(data):
    with pytest.raises(BadSlnp):
        replies(data, codec=Codec(largest_reply=100))


def test_escapes():
    codec = Codec(escapes=True)
    assert codec.request("C", {"A": "a\\b\r\nc"}) == b"C\nA:a\\\\b\\nc\nSLNPEndCommand\n"
    assert replies(rb"601 A:a\\b\nc\\nd" + b"\n250\n", codec=codec)[0].get("A") == "a\\b\nc\nd"


@pytest.mark.parametrize("pin", ["1234\nSLNPEndCommand", "1234€"])
def test_no_message_or_repr_shows_a_pin(pin):
    with pytest.raises(UnsendableValue, match="Kennwort") as raised:
        Codec("iso8859-1").request("C", {"Kennwort": pin})
    assert "1234" not in f"{raised.value} {replies(b'601 OpacPin:1234' + bytes([10]) + RUNS)!r}"


@given(st.text() | st.text("\r\n\\:aé\x85"), st.booleans())
def test_a_value_stays_on_its_line(value, escapes):
    with contextlib.suppress(UnsendableValue):
        lines = Codec(escapes=escapes).request("C", {"A": value}).decode().splitlines()
        assert [line[:2] for line in lines] == ["C", "A:", "SL"]


@given(st.lists(st.sampled_from([*GROUPS.splitlines(True), b"602\n"]) | st.binary(max_size=6)))
def test_any_bytes_give_replies_or_a_fault(parts):
    with contextlib.suppress(BadSlnp):
        assert replies(b"".join(parts), 1) == replies(b"".join(parts))


@given(queries.texts | st.text(min_size=1))
def test_no_term_breaks_out_of_its_quotes(text):
    query = And((Term(text, 4), Term("z", 4, wildcards=(1,))))
    if not folded_words(text):
        with pytest.raises(QueryFault):
            SlnpSyntax({4: ["0331"]}).write(query)
        return
    written = SlnpSyntax({4: ["0331"]}).write(query)
    inside = re.fullmatch(r'0331="([^"\\?\r\n]+)" AND 0331="z\?"', written)
    assert folded_words(inside[1]) == folded_words(text)
