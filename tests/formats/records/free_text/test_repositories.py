import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formats.records import Record
from formats.records.free_text.repositories import date_kinds
from tests.fixtures.samples import metadata_of_text

STAMP = "2021-03-04T10:11:12Z"
EMBARGO = "info:eu-repo/date/embargoEnd/2030-01-01"


def as_dublin_core(**values):
    elements = "".join(f"<{name}>{text}</{name}>" for name in values for text in values[name])
    return metadata_of_text(f"<dc><title>Moss</title>{elements}</dc>")


def from_a_wrapper(**values):
    return Record.from_values({"title": ["Moss"], **values}).metadata


both_ways = pytest.mark.parametrize("read", [as_dublin_core, from_a_wrapper])


@both_ways
@pytest.mark.parametrize(
    ("dates", "issued", "deposited", "embargo_end"),
    [
        ([STAMP, STAMP, "1998-05"], "1998-05", "2021-03-04", ""),
        (["1998", STAMP, STAMP], "1998", "2021-03-04", ""),
        ([STAMP, STAMP, "1998-05-01T00:00:00Z"], "1998-05-01", "2021-03-04", ""),
        ([STAMP, STAMP, STAMP], "2021-03-04", "2021-03-04", ""),
        (["2021-03-04", "2021-03-04", "1998"], "1998", "2021-03-04", ""),
        ([STAMP, "2030-01-01", "2020"], "2020", "2021-03-04", ""),
        ([STAMP, STAMP], "", "2021-03-04", ""),
        ([STAMP], "2021-03-04", "", ""),
        ([EMBARGO, "2019-06-30"], "2019-06-30", "", "2030-01-01"),
        (["2030-01-01", "2019", EMBARGO], "2019", "", "2030-01-01"),
        ([EMBARGO], "", "", "2030-01-01"),
        (["n.d.", "1999", "2005"], "1999", "", ""),
    ],
)
def test_dates_by_kind(read, dates, issued, deposited, embargo_end):
    found = read(date=dates)
    details = found.details
    assert found.first("date") == issued[:4]
    assert (details.issued, details.deposited, details.embargo_end) == (
        issued,
        deposited,
        embargo_end,
    )


@settings(derandomize=True, max_examples=200)
@given(
    st.lists(st.sampled_from([STAMP, EMBARGO, "1998", "0001-01-01T00:00:00Z", "", "2021-03-04"]))
)
def test_at_most_one_date_is_that_of_issue(dates):
    kinds = date_kinds(dates)
    assert len(kinds) == len(dates)
    assert kinds.count("date") <= 1


@both_ways
def test_openaires_terms(read):
    found = read(
        type=["info:eu-repo/semantics/masterThesis"],
        rights=["info:eu-repo/semantics/embargoedAccess"],
        identifier=["https://hdl.example/1/2"],
    )
    assert (found.first("type"), found.details.degree) == ("thesis", "Master's thesis")
    assert (found.details.access, found.details.online_urls) == ("embargoed", found.urls)


MOSS = "Journal of Moss"


@both_ways
@pytest.mark.parametrize(
    ("source", "parts"),
    [
        (f"{MOSS}; Vol. 5 No. 2 (2019); 10-20", (MOSS, "5", "2", "10-20")),
        (f"{MOSS}; Vol 5, No 2 (2019): Bogs; 3 fens; 10 - 20", (MOSS, "5", "2", "10-20")),
        (f"{MOSS}; Bd. 5 Nr. 2 (2019)", (MOSS, "5", "2", "")),
        (f"{MOSS}; v. 5 n. 2 (2019); e123", (MOSS, "5", "2", "e123")),
        (f"{MOSS}; Том 5 № 2 (2019); 10-20", (MOSS, "5", "2", "10-20")),
        (f"{MOSS}; Núm. 7 (2019): Enero; 10-20", (MOSS, "", "7", "10-20")),
        (f"{MOSS}; Vol. 2 No. 1: Moss '26; 1-12", (MOSS, "2", "1", "1-12")),
        (f"{MOSS}; 2019: Special issue; 1-12", (MOSS, "", "", "1-12")),
        (f"{MOSS}; Vuosikerta 5 Nro 2 (2019); 10-20", (MOSS, "5", "2", "10-20")),
        (f"{MOSS} 121 (2016): 5859-5879", (MOSS, "121", "", "5859-5879")),
        (f"{MOSS}; 15-20", (MOSS, "", "", "15-20")),
        (f"{MOSS}, 5(2), 10-20, (2019-06-30)", (MOSS, "5", "2", "10-20")),
        (f"{MOSS}, Vol 5, Iss 2, Pp 10-20 (2019)", (MOSS, "5", "2", "10-20")),
        (f"{MOSS} 5 (2019) 2, S. 10-20", (MOSS, "5", "2", "10-20")),
        (f"{MOSS}. 2019;5(2):10-20.", (MOSS, "5", "2", "10-20")),
        (f"In: {MOSS}, 5, 10-20", (MOSS, "5", "", "10-20")),
        ("Alder, A. (2019). Other title. Moss, 5(2), 10-20.", ("", "", "", "")),
        ("Papers of Ann Alder, 1900-1950", ("", "", "", "")),
        ("Alder papers; 1900-1950", ("", "", "", "")),
        ("Moss Reports; 12", ("", "", "", "")),
        ("Herbarium, box 3, no. 7", ("", "", "", "")),
    ],
)
def test_the_host_in_a_source(read, source, parts):
    found = read(source=[source])
    assert (found.host, found.volume, found.issue, found.pages) == parts
    assert found.dc["source"] == [source.rstrip(".")]


def test_a_books_source_is_no_host():
    assert as_dublin_core(type=["book"], source=[f"{MOSS}, 5(2), 10-20"]).host == ""


def test_a_journals_issn_is_not_the_articles():
    found = as_dublin_core(source=[f"{MOSS}; Vol. 5 No. 2 (2019)", "0028-0836"])
    assert (found.issns, found.details.host_issn) == ([], "0028-0836")
