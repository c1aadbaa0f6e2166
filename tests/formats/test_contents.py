import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.contents import read_contents
from formats.contents.page_ranges import page_ranges
from formats.records import VALUE_NAMES
from querylang.messages import Fault

HEADINGS = {"title": ["title", "Titel"], "issue": ["issue"], "creator": ["author"]}
SAME = {name: name for name in VALUE_NAMES}


def read(text, charset="utf-8", named=None):
    return read_contents(text.encode(charset), HEADINGS, SAME, named)


def values(text, charset="utf-8"):
    return [(r.line, str(r.flaw) if r.flaw else r.values) for r in read(text, charset).rows]


@pytest.mark.parametrize("charset", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_csv_as_spreadsheets_save_it(charset, delimiter):
    text = 'New in May\r\n\r\nTITEL, Issue ,Author,Author\r\n"Über\r\nBäume",7.0,A,B\r\n,,\r\nx\r\n'
    assert values(text.replace(",", delimiter), charset) == [
        (4, {"title": ["Über\nBäume"], "issue": ["7"], "creator": ["A", "B"]}),
        (7, {"title": ["x"]}),
    ]


@pytest.mark.parametrize("title", ["2.0", "1,000", "8. Mai"])
def test_a_title_is_not_taken_for_a_number_or_a_date(title):
    assert values(f"title;issue\n{title};1.000\n") == [(2, {"title": [title], "issue": ["1.000"]})]


def test_doubtful_csv_is_reported():
    contents = read("title,issue,price\na,1,2,3\nb,03. Apr,1\nb,5.9E+01,1\nc,1")
    assert [str(warning) for warning in contents.warnings] == ["These columns are not used: price"]
    assert [str(row.flaw)[:42] for row in contents.rows] == [
        "The row has 4 cells, and the header has 3.",
        "The spreadsheet has made “03. Apr” of issu",
        "The spreadsheet has made “5.9E+01” of issu",
        "The row has 2 cells, and the header has 3.",
    ]


@pytest.mark.parametrize(
    ("text", "charset", "cause"),
    [
        ('title\n"open\nb\n', "utf-8", "Line 2: A quotation mark"),
        ("a,b\n1,2\n", "utf-8", "neither RIS nor BibTeX"),
        ("", "utf-8", "neither RIS nor BibTeX"),
        ("title\n", "utf-8", "lists no entries"),
        ("PK\x03\x04", "utf-8", "spreadsheet's own format"),
        ("title\nx\nJörg\n", "cp850", "character set of line 3"),
        ("title\nJörg\n", "mac-roman", "character set of line 2"),
    ],
)
def test_an_unfit_file_is_refused(text, charset, cause):
    with pytest.raises(Fault, match=cause):
        read(text, charset)


def test_a_named_character_set_settles_the_doubt():
    assert read("title\nJörg\n", "cp850", "cp850").rows[0].values == {"title": ["Jörg"]}


def test_ris():
    text = (
        "Provider: somebody\n\nTY  - JOUR\nT1  - Two\n  lines\nA1  - Roth, Eva\nA1  - Li, Wei\n"
        "JO  - Abbr.\nJF  - In Full\nY1  - 1999/03//\nSP  – 5\nEP  - 9\nKW  - a\nb\n"
        "SN  - 0026-4423 (Print) 1460-2113\nER  -\nTY  - JOUR\nTI  - Cut\nTY  - JOUR\nTI  - Off"
    )
    whole = {"title": ["Two lines"], "creator": ["Roth, Eva", "Li, Wei"], "host": ["In Full"]}
    whole |= {"date": ["1999/03//"], "subject": ["a", "b"], "pages": ["5-9"]}
    cut = "The record lacks its last line, “ER  -”."
    issns = {"issn": ["0026-4423 (Print)", "1460-2113"]}
    assert values(text) == [(3, whole | issns), (17, cut), (19, cut)]


def test_bibtex():
    text = r"""@string{ACM = "Comm. " # {ACM}}
@article{a, Title = {{\"U}ber {B}\"aume: 50% R&D in $\alpha$},
  % note = {old},
  author = "M{\"u}ller, J. and {Black and White} and others", journal = acm # " Letters",
  year = 1970, month = jun, pages = {1--9}, doi = {10.1000/a\_b--c}}
@article{a, title = {The same key}}
@article{b, title = {No comma} year = 1}
@article{c, journal = cacm}
@article{d, title = {Open
@article{e, title = {Last}}
@article{f, title = {x}, stray author = {Lost}}"""
    first = {"title": ["Über Bäume: 50% R&D in α"], "creator": ["Müller, J.", "Black and White"]}
    first |= {"host": ["Comm. ACM Letters"], "date": ["1970"], "pages": ["1–9"]}
    malformed = "The entry lacks a bracket, a quotation mark or a comma."
    assert values(text) == [
        (2, first | {"doi": ["10.1000/a_b--c"]}),
        (6, {"title": ["The same key"]}),
        (7, malformed),
        (8, "No @string defines “cacm”."),
        (9, malformed),
        (10, {"title": ["Last"]}),
        (11, malformed),
    ]


@pytest.mark.parametrize("start", ["@article(a,", "@ article {a,", "@article\n  {a,", "@article{,"])
def test_no_way_of_opening_an_entry_loses_it(start):
    end = ")" if "(" in start else "}"
    assert values(f"{start} title = {{A}}{end}\n@book{{b, title = {{B}}}}") == [
        (1, {"title": ["A"]}),
        (2 + start.count("\n"), {"title": ["B"]}),
    ]


@given(
    st.sampled_from(["title,issue\n", "TY  - JOUR\n", "@article{a, title=", "@article{a, title={"]),
    st.lists(st.sampled_from([*'{}"#=,\\$%\n\r\0@ a1', "ER  -", "TI  - ", "\\href", "\\frac"])),
)
def test_any_text_gives_rows_or_a_fault(start, pieces):
    with contextlib.suppress(Fault):
        rows = read(start + "".join(pieces)).rows
        assert [row.line for row in rows] == sorted(row.line for row in rows)


@pytest.mark.parametrize(
    ("text", "pages"),
    [
        ("12 – 33", "12-33"),
        ("pp. 5--9;12-12", "5-9, 12"),
        ("S. xi-xv,7 ff.", "xi-xv, 7 ff."),
        ("S1-S5", "S1-S5"),
        ("12:1-12:30", "12:1-12:30"),
        ("e1003", "e1003"),
    ],
)
def test_pages_have_one_spelling(text, pages):
    assert page_ranges(text) == page_ranges(pages) == pages


@pytest.mark.parametrize("text", ["", "all", "33-12", "1-", "1,,2", "1\nTitel:x", "1," * 200 + "1"])
def test_other_text_is_not_pages(text):
    with pytest.raises(Fault) as raised:
        page_ranges(text)
    assert raised.value.detail == "pages"


@pytest.mark.parametrize(("text", "pages"), [("433-60", "433-460"), ("eaba1234", "eaba1234")])
def test_pages_as_journals_abbreviate_them(text, pages):
    assert page_ranges(text) == pages
