from hypothesis import given
from hypothesis import strategies as st

from formats.markup import xml
from formats.protocols.sru.reading import read_response
from formats.protocols.sru.requests import Packing, SruOperation, Version
from formats.protocols.sru.writing import DeliveredRecord, Responder
from querylang.messages import Fault, Message
from tests.fixtures import queries
from tests.peers.sru import titled


@given(queries.texts, st.sampled_from(Version), st.sampled_from(Packing))
def test_text_stays_text(text, version, packing):
    fault = Fault(Message("{text}", text=text), 15, text)
    records = [
        DeliveredRecord(titled(xml.escape(text)), text, text),
        DeliveredRecord(fault, text, text),
    ]
    body = Responder(SruOperation.SEARCH, version, packing).search(
        2, records=records, failures=[fault], warnings=[fault.message]
    )
    read = read_response(body)
    assert read.damage is None
    assert [(d.code, d.detail) for d in (read.records[1], *read.diagnostics)] == [(68, text)] * 2
    source = xml.parse(body).find(".//{*}source")
    assert (source.text, source.get("path")) == (text, text)
