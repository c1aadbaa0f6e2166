import pytest

from formats.records import Holding, Reader, Record
from tests.fixtures.samples import marc, written

HOLDINGS = "00000ny  a2200000   4500"


def warnings_of(record):
    return [str(warning) for warning in record.metadata.warnings]


@pytest.mark.parametrize(
    ("native", "named"),
    [
        (b"<buch><titel>Faust</titel></buch>", ("xml (<buch>)", "titel", "[mapping.dc] or xslt")),
        (b"<mods><extension><a>b</a></extension></mods>", ("mods (<mods>)", "extension/a")),
        (b"<dc/>", ("dc (<dc>)", "no fields")),
        (marc("999   $aFaust"), ("marc21", "999", "[mapping.marc21]")),
    ],
)
def test_a_record_without_values_names_the_cause(native, named):
    (warning,) = warnings_of(Reader().read(native))
    assert [part for part in named if part not in warning] == []
    assert list(map(str, Reader().read(native).dublin_core()[1])) == [warning]


@pytest.mark.parametrize(
    "native", [marc("004 123", leader=HOLDINGS), marc("852   $aMain$hPT 1916")]
)
def test_holdings_are_no_empty_record(native):
    assert Reader().read(native).dublin_core()[1] == []
    assert warnings_of(Reader().read(native)) == []


def test_a_wrappers_record_without_values_warns():
    assert "[record]" in warnings_of(Record.from_values({"title": [" "], "type": ["book"]}))[0]
    assert warnings_of(Record.from_values({}, holdings=[Holding(shelf_mark="A 1")])) == []


def test_a_book_without_a_title_warns_and_is_written_as_it_came():
    native = marc(b"100 1 $aM\xe8uller, Ann", leader="00000nam  2200000 a 4500")
    assert warnings_of(Reader().read(native)) == ["The record has no title."]
    assert list(map(str, Reader().read(native).dublin_core()[1])) == ["The record has no title."]
    assert written("marc21-original", Reader().read(native)) == native
