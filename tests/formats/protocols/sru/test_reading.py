import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.protocols.sru.reading import NotSru, read_response
from formats.scan import ScanEntry
from querylang.messages import Fault
from tests.peers.sru import diagnostic, response, titled


def recorded(corpus, name):
    return read_response((corpus / "sru" / name).read_bytes())


def test_a_real_explain_record_with_mixed_namespaces(corpus):
    described = recorded(corpus, "sruthi-test_explain_with_zr2_namespace.xml").description
    [title] = [index for index in described.indexes if "alma.title" in index.names]
    assert title.sort
    assert "all" in title.relations
    assert (described.default_records, described.maximum_records) == (10, 50)
    assert [schema.name for schema in described.schemas[:2]] == ["marcxml", "dc"]


def test_a_real_scan(corpus):
    assert recorded(corpus, "acdh-abacus-Wortformen.xml").terms[0] == ScanEntry("a", 29, "A")


def test_a_private_diagnostic_keeps_its_uri(corpus):
    standard, private = recorded(corpus, "catsru-meta.xml").diagnostics
    assert (standard.code, standard.diagnostic) == (38, 6)
    assert "foo:bar" in str(private)


@pytest.mark.parametrize(
    "reply",
    [
        f"<diagnostics>{diagnostic(3)}</diagnostics>",
        diagnostic(3),
        f"<explainResponse><diagnostics>{diagnostic(3)}</diagnostics></explainResponse>",
        "<scanResponse><diagnostics><uri>info:srw/diagnostic/1/3</uri></diagnostics></scanResponse>",
    ],
)
def test_diagnostics_are_found_wherever_servers_put_them(reply):
    assert [each.code for each in read_response(reply.encode()).diagnostics] == [3]


def test_the_record_at_which_a_reply_breaks_off_is_dropped():
    whole = response(2, [titled("whole" * 50), titled("halved" * 50)]).encode()
    read = read_response(whole[: whole.index(b"halved") + 30])
    assert len(read.records) == 1
    assert read.damage


@given(st.data())
def test_any_damage_is_read_or_refused(data):
    reply = bytearray(response(2, [titled("a"), diagnostic(67)], [diagnostic(59)]).encode())
    start = data.draw(st.integers(0, len(reply)))
    reply[start : start + data.draw(st.integers(0, 400))] = data.draw(st.binary(max_size=8))
    with contextlib.suppress(NotSru):
        assert read_response(bytes(reply)).kind


@pytest.mark.parametrize("data", ["<error>Withdrawn</error>", "Withdrawn"])
def test_what_the_server_labels_a_diagnostic_is_never_taken_for_a_record(data):
    schema = "<recordSchema>info:srw/schema/1/diagnostics-v1.1</recordSchema>"
    reply = response(1, [data]).replace("<record>", f"<record>{schema}")
    [entry] = read_response(reply.encode()).records
    assert isinstance(entry, Fault)
