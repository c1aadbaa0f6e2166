import csv
import io
import json
import re

import pymarc
import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.markup import xml
from formats.records import Holding, Reader, Record, read_records
from formats.writers import WRITERS, writer
from querylang.messages import Fault
from tests.fixtures.samples import ARTICLE, COPIES, marc, written


@pytest.mark.parametrize("name", ["opac", "opacxml"])
def test_opac_keeps_every_copy(name):
    assert Reader().read(writer(name).record(ARTICLE)).metadata.holdings == COPIES


@pytest.mark.parametrize("name", ["oai_dc", "srw_dc", "text"])
def test_dublin_core_reads_back(name):
    records = list(read_records([written(name, ARTICLE, ARTICLE)]))
    assert [record.metadata.dc for record in records] == [ARTICLE.metadata.dc] * 2


@pytest.mark.parametrize("title", ["=1+1", "+x", "-x", "@SUM(A1)"])
def test_csv_holds_no_formula(title):
    table = written("csv", Record.from_values({"title": [title]})).decode("utf-8-sig")
    assert next(csv.DictReader(io.StringIO(table)))["title"] == f"'{title}"


def test_csv_and_text_have_names_with_their_roles():
    fields = ("100 1 $6880-01$aWang, Ming", "700 1 $aBirch, Bob$4edt$4trl", "880 1 $6100-01$a王明")
    record = Reader().read(marc(*fields, "700 1 $aCedar, Cy"))
    names = ["Wang, Ming = 王明", "Birch, Bob [editor, translator]", "Cedar, Cy"]
    row = next(csv.DictReader(io.StringIO(written("csv", record).decode("utf-8-sig"))))
    assert (row["names"], row["creator"]) == (" | ".join(names), "Wang, Ming")
    assert re.findall("Names: +(.*)", written("text", record).decode()) == names[:2]


def test_no_records_make_a_valid_file():
    assert json.loads(written("csl-json")) == []
    assert len(xml.parse(written("marcxml"))) == 0


def test_an_unknown_format_lists_the_known():
    with pytest.raises(Fault, match=", ".join(WRITERS)):
        writer("word")


@given(st.text())
def test_any_text_stays_inside_its_value(text):
    names = ("title", "creator", "description", "identifier", "host", "record_id", "doi")
    values = {name: [f"10.1000/x{text}"] for name in names}
    record = Record.from_values(values, holdings=[Holding(text, status=text)])
    for name in ("marcxml", "oai_dc", "srw_dc", "opacxml"):
        assert len(xml.parse(written(name, record))) == 1
    in_marc = written("marc21", record)
    assert in_marc.count(b"\x1d") == 1
    assert len(pymarc.Record(in_marc).fields) == in_marc.count(b"\x1e") - 1
    assert written("bibtex", record).count(b"{") == written("bibtex", record).count(b"}")
    assert all(line[2:6] == "  - " for line in written("ris", record).decode().splitlines())
    assert json.loads(written("jsonl", record)) == record.metadata.dc
    assert len(list(csv.reader(io.StringIO(written("csv", record).decode("utf-8-sig"))))) == 2
