from itertools import islice

import pymarc
import pytest

from formats.protocols.z3950.codec import SYNTAXES, external_bytes
from formats.protocols.z3950.syntaxes import RecordForm
from formats.records import Reader, Record
from formats.records.builtin.mab import TAPE
from formats.records.framing import iso2709
from querylang.messages import Fault


def natives(file, split=iso2709.split):
    found = list(islice(split([file.read_bytes()]), 20))
    assert found
    return found


def written(record, *form):
    return external_bytes(RecordForm(*form).write(record, str.encode))


@pytest.mark.parametrize(
    ("syntax", "file", "split"),
    [
        ("usmarc", "marc21-marc8/evergreen-lul_fre_500.mrc", iso2709.split),
        ("unimarc", "unimarc/xbib-periouni.mrc", iso2709.split),
        ("mab", "mab2/xbib-1217zdbtit.dat", TAPE.split),
    ],
)
def test_native_records_pass_through_unread(corpus, monkeypatch, syntax, file, split):
    records = {native: Reader().read(native, syntax) for native in natives(corpus / file, split)}
    with monkeypatch.context() as patch:
        patch.setattr(Record, "metadata", property(lambda _: pytest.fail("it was read")))
        assert [written(record, syntax) for record in records.values()] == list(records)
    for record in records.values():
        made = pymarc.Record(written(record, "usmarc"))
        assert made["245"]["a"] if record.metadata.first("title") else made.fields


@pytest.mark.parametrize(
    ("syntax", "file", "title", "dropped"),
    [
        ("usmarc", "marc21-marc8/evergreen-lul_fre_500.mrc", "245", "852"),
        ("unimarc", "unimarc/xbib-periouni.mrc", "200", "801"),
    ],
)
def test_a_brief_record_keeps_the_bytes_of_its_fields(corpus, syntax, file, title, dropped):
    for native in natives(corpus / file):
        full = pymarc.Record(native, to_unicode=False)
        data = written(Reader().read(native, syntax), syntax, True)
        brief = pymarc.Record(data, to_unicode=False)
        assert brief[title].subfields == full[title].subfields
        assert dropped not in brief
        assert len(data) < len(native)


def test_other_formats_cannot_be_made():
    with pytest.raises(Fault) as refused:
        written(Record.from_values({"title": ["Faust"]}), "mab")
    assert (refused.value.diagnostic, refused.value.detail) == (238, SYNTAXES["usmarc"])


def test_an_unreadable_record_is_not_made_an_empty_one():
    with pytest.raises(Fault) as refused:
        written(Reader().read(b"\x01\x02"))
    assert refused.value.diagnostic == 14


def test_a_composition_names_schema_and_syntax():
    composition = {
        "generic": {"schema": ("uri", b"info:srw/schema/1/dc-v1.1"), "elements": ("name", b"b")},
        "syntaxes": [SYNTAXES["grs1"], SYNTAXES["xml"]],
    }
    form = RecordForm.asked_in({"composition": composition})
    record = Record.from_values({"title": ["Böll & Co"], "subject": ["Satire"]})
    xml = external_bytes(form.write(record, str.encode)).decode()
    assert "<dc:title>Böll &amp; Co</dc:title>" in xml
    assert "Satire" not in xml
