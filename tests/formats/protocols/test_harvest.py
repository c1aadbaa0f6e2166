import contextlib
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.protocols.harvest import BadBrokerReply, HarvestSyntax, ReplyReader, request
from querylang import ccl
from querylang.tree import Term
from querylang.words import folded_words
from tests.fixtures import queries

FIELDS = {4: ["Title"], 62: ["Abstract", "Description"], 1016: [""]}
REPLY = (
    b"200 - Demo Broker\r\n103 - a notice\n120 - http://example.org/\xe4 b\n124 - 0\n"
    b"127 - title 9\n120 - a\nb127 - author 3\r\nEva\r\n130 - object end\n"
    b"120 - http://example.org/2\n127 - title 0\n130 - object end"
)


def hits(data, step):
    reader = ReplyReader(largest_reply=1000)
    for start in range(0, len(data), step):
        reader.receive_data(data[start : start + step])
    reader.receive_end()
    return [(hit.url, hit.attributes) for hit in reader.hits]


@pytest.mark.parametrize("step", [1, 5, 999])
def test_values_are_read_by_their_length(step):
    assert hits(REPLY, step) == [
        ("http://example.org/%E4%20b", [("title", b"120 - a\nb"), ("author", b"Eva")]),
        ("http://example.org/2", [("title", b"")]),
    ]


@pytest.mark.parametrize(
    "data",
    [REPLY[:90], REPLY[:-16], REPLY[19:], REPLY[:19] + b"127 - a 1\nx", b"<html>\n", b"2" * 2000],
)
def test_broken_replies(data):
    with pytest.raises(BadBrokerReply):
        hits(data, 999)


@given(st.lists(st.sampled_from(REPLY.splitlines(True)) | st.binary(max_size=6), max_size=20))
def test_any_bytes_give_hits_or_a_fault(parts):
    data = REPLY[:19] + b"".join(parts)
    with contextlib.suppress(BadBrokerReply):
        assert hits(data, 1) == hits(data, 999)


def test_queries():
    query = ccl.parse("ti=graph theory AND and1 NOT ab=x")
    assert HarvestSyntax(FIELDS).write(query) == (
        '((Title : "graph theory") AND "and1") EXCEPT ((Abstract : "x") OR (Description : "x"))'
    )
    assert HarvestSyntax(FIELDS, ".*", True).write(ccl.parse("ti=gr?ph?")) == '"Title=gr.*ph.*"'


@given((queries.texts | st.text()).filter(folded_words))
def test_no_term_breaks_out_of_its_quotes(text):
    line = request(HarvestSyntax(FIELDS).write(Term(text, 4)).encode(), ["title"], [], 9).decode()
    shape = r'#USER #attribute title #index maxfiles 9 #END Title : "[^"#\\;,*\r\n]*"\r\n'
    assert re.fullmatch(shape, line)
