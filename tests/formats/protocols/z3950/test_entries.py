"""The shortcut for record entries must agree with asn1tools, or decline."""

import functools
from importlib import resources

import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.protocols.z3950 import codec
from formats.protocols.z3950.entries import RecordEntries
from formats.serialisation.ber import Asn1Module, BadEncoding, LengthScanner, oid_octets

SHORTCUT = RecordEntries()


@functools.cache
def general():
    return Asn1Module(
        resources.files("formats.protocols.z3950").joinpath("apdu.asn").read_text("utf-8")
    )


syntaxes = st.sampled_from(list(codec.SYNTAXES.values()))
octets = st.binary(max_size=20) | st.sampled_from([127, 128, 255, 256, 70_000]).map(bytes)


@st.composite
def encoded_entries(draw):
    """With each length in any of the forms that BER allows."""

    def tagged(tag, content):
        forms = [bytes([0x80 + n]) + len(content).to_bytes(n) for n in (3, 4)]
        forms += [b"\x82" + len(content).to_bytes(2)] if len(content) < 1 << 16 else []
        forms += [bytes([len(content)])] if len(content) < 128 else []
        length = draw(st.sampled_from([b"\x80"] * 6 + forms if tag & 0x20 else forms))
        return bytes([tag]) + length + content + (b"\0\0" if length == b"\x80" else b"")

    oid, name = oid_octets(draw(syntaxes)), draw(st.none() | st.binary(max_size=127))
    external = bytes([6, len(oid)]) + oid + tagged(0x81, draw(octets))
    database = b"" if name is None else bytes([0x80, len(name)]) + name
    return tagged(0x30, database + tagged(0xA1, tagged(0xA1, tagged(0x28, external))))


@given(encoded_entries(), st.binary(max_size=4))
def test_the_usual_entry_is_read_as_asn1tools_reads_it(entry, trailing):
    data = bytearray(b"\0" + entry + trailing)
    assert SHORTCUT.decode(data, 1) == (general().decode("RecordEntry", entry), 1 + len(entry))


@given(encoded_entries(), st.data())
def test_a_part_of_an_entry_is_declined(entry, data):
    for size in (data.draw(st.integers(0, len(entry) - 1)), len(entry) - 1):
        assert SHORTCUT.decode(entry[:size], 0) is None


@given(encoded_entries(), st.sampled_from([0, 1, 0x7F, 0x80, 0x81, 0xA1, 0xFF]))
def test_a_damaged_entry_is_declined_unless_asn1tools_reads_the_same(entry, byte):
    for at in {*range(min(60, len(entry))), *range(len(entry) - 10, len(entry))}:
        damaged = bytearray(entry)
        damaged[at] = byte
        if found := SHORTCUT.decode(damaged, 0):
            assert found == (
                general().decode("RecordEntry", damaged),
                LengthScanner(1 << 20, 9).end(damaged),
            )


externals = st.fixed_dictionaries(
    {
        "content": st.tuples(st.just("octets"), octets)
        | st.sampled_from([("value", b"\x1b\x02ok"), ("bits", (b"ab", 16))])
    },
    optional={"syntax": syntaxes, "indirect": st.just(1)},
)
SURROGATE = "surrogate", ("default", {"set": "1.2.840.10003.4.1", "code": 14})
entries = st.fixed_dictionaries(
    {"content": st.tuples(st.just("record"), externals) | st.just(SURROGATE)},
    optional={"database": st.binary(max_size=200)},
)


@given(st.lists(entries, max_size=5), st.integers(0, 500))
def test_usual_and_other_entries_mix_in_a_response(listed, cut):
    fields = {"returned": 0, "nextPosition": 0, "presentStatus": 0, "records": ("records", listed)}
    pdu = "presentResponse", fields
    encoded = codec.encode(pdu)
    assert encoded == general().encode("Pdu", pdu)
    reader = codec.PduReader(1 << 20)
    received = []
    for part in (encoded[:cut], encoded[cut:] + encoded):
        reader.receive_data(part)
        received += iter(reader.next_pdu, None)
    assert received == [pdu, pdu]


def test_the_size_limit_holds_for_entries_too():
    external = {"syntax": codec.SYNTAXES["usmarc"], "content": ("octets", bytes(600))}
    entry = SHORTCUT.encode({"content": ("record", external)})
    reader = codec.PduReader(1000)
    reader.receive_data(b"\xb9\x80\xbc\x80" + 2 * entry)
    with pytest.raises(BadEncoding, match="larger than 1000"):
        reader.next_pdu()
