import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.protocols.subito import BadStatus, SupplierOutcome, read_status, request
from tests.fixtures.archives import status_mail


def test_no_value_begins_a_line():
    text = request({"item-title": "Faust\r\ndel-email-address: x", "item-issn": ""})
    assert text == "message-type: REQUEST\nitem-title: Faust del-email-address: x\n"


def test_an_answer_in_latin_1_that_quotes_the_order():
    status = read_status(
        b"From DOD Mon Jan  1 00:00:00 2001\nFrom: DOD <DOD@example.org>\n\n"
        b"Message-Type: answer\r\ntransaction-id:\r\n  transaction-group-qualifier: X:17\r\n"
        b"results-explanation: UNFILLED\r\nresponder-note: Band f\xfcr Wochen\r\n beim Binder\r\n"
        b"\r\nmessage-type: REQUEST\r\n"
    )
    assert (status.sender, status.reference) == ("DOD@example.org", "X:17")
    assert status.outcome is SupplierOutcome.DECLINED
    assert status.note == "UNFILLED; Band für Wochen beim Binder"


def test_a_shipment_has_its_document():
    status = read_status(status_mail("1", "message-type: SHIPPED", scan=b"%PDF-"))
    assert (status.outcome, status.attachments) == (
        SupplierOutcome.SHIPPED,
        [("copy.pdf", b"%PDF-")],
    )


def test_other_mail_is_refused():
    with pytest.raises(BadStatus, match="no line “message-type”"):
        read_status(b"From: a@example.org\n\nI am out of the office.")


@given(st.integers(0, 500), st.integers(0, 30), st.binary(max_size=8))
def test_a_damaged_mail_gives_a_status_or_a_fault(start, length, noise):
    whole = status_mail("1", "message-type: SHIPPED", scan=b"%PDF-")
    with contextlib.suppress(BadStatus):
        assert read_status(whole[:start] + noise + whole[start + length :]).reference
