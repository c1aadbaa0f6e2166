import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.records import Name, NameKind, Reader, Record, read_records
from tests.fixtures.samples import titles, written

PERSON, BODY = NameKind.PERSON, NameKind.BODY


def read(text, charset="utf-8", **options):
    return list(read_records([text.encode(charset)], Reader(**options)))


def ris(*lines):
    return "".join(f"{line[:2]}  - {line[3:]}\r\n" for line in (*lines, "ER"))


CHAPTER_IN_RIS = ris(
    *("TY CHAP", "TI Über Bäume", "AU van Gogh, Vincent", "AU Black and White,", "A2 Roth, Eva"),
    *("A4 Li, Wei", "T2 Wälder", "T3 Studien", "SV 7", "PB Beck", "CY München", "SP 5", "EP 9"),
    *("PY 1999", "DA Mar 5", "SN 3-15-000001-7", "DO 10.1000/a_b", "LA de", "KW a", "KW b"),
)
CHAPTER_IN_BIBTEX = r"""% Encoding: UTF-8
@String{beck = "Beck"}
@Comment{not an entry}
@InCollection{g99, title = {{\"U}ber {B}\"aume}, author = {Vincent van Gogh and {Black and White}},
  translator = {Wei Li}, pages = {5--9}, doi = {10.1000/a\_b}, keywords = {a, b}, crossref = {W}}
@book{w, title = {Wälder}, editor = {Roth, Eva}, series = {Studien}, number = 7, publisher = beck,
  address = {München}, year = 1999, month = mar, day = 5, isbn = {3-15-000001-7}, langid = {german}}
"""


@pytest.mark.parametrize("charset", ["utf-8", "utf-16", "cp1252"])
@pytest.mark.parametrize("text", [CHAPTER_IN_RIS, CHAPTER_IN_BIBTEX], ids=["ris", "bibtex"])
def test_a_chapter_read_again_from_its_own_bytes(text, charset):
    metadata = Reader().read(read(text, charset)[0].native).metadata
    assert metadata.names == [
        Name("van Gogh, Vincent", True, ("aut",), PERSON),
        Name("Black and White", True, ("aut",), BODY),
        Name("Li, Wei", False, ("trl",), PERSON),
    ]
    firsts = [metadata.first(name) for name in ("title", "type", "date", "language", "publisher")]
    assert firsts == ["Über Bäume", "chapter", "1999", "ger", "Beck"]
    assert (metadata.dc["identifier"], metadata.dc["subject"]) == (["doi:10.1000/a_b"], ["a", "b"])
    assert (metadata.host, metadata.pages, metadata.warnings) == ("Wälder", "5-9", [])
    details = metadata.details
    assert (details.host_editors, details.host_isbn) == (["Roth, Eva"], "3150000017")
    assert (details.series, details.issued) == (["Studien ; 7"], "1999-03-05")


@pytest.mark.parametrize(
    "text",
    [
        ris("TY THES", "T1 Trees", "PB MIT", "M3 PhD thesis", "Y1 2001///", "SP 210"),
        "@phdthesis{a, title = {Trees}, school = {MIT}, year = {2001}, pagetotal = 210}",
        "@thesis(a, title = {Trees}, institution = {MIT}, type = {phdthesis}, date = 2001,"
        " pagetotal = {210})",
    ],
)
def test_a_thesis(text):
    metadata = read(text)[0].metadata
    assert [metadata.first(n) for n in ("type", "date", "format")] == ["thesis", "2001", "210 p."]
    assert (metadata.details.degree, metadata.details.institution) == ("PhD thesis", "MIT")


@pytest.mark.parametrize(
    "text",
    [
        ris("TY EDBOOK", "TI Trees", "AU Roth, Eva", "T2 Studien", "SN 3150000017"),
        ris("TY BOOK", "BT Trees", "A2 Kim, Jo", "A3 Roth, Eva", "T3 Studien", "SN 3150000017"),
        "@book{a, title = {Trees}, editor = {Eva Roth}, series = {Studien}, isbn = {3150000017}}",
    ],
)
def test_an_edited_book(text):
    metadata = read(text)[0].metadata
    assert metadata.names == [Name("Roth, Eva", False, ("edt",), PERSON)]
    assert (metadata.first("title"), metadata.first("relation")) == ("Trees", "Studien")
    assert (metadata.host, metadata.isbns) == ("", ["9783150000014"])


def test_ris_with_a_preamble_and_a_missing_end():
    text = "Provider: JSTOR\n\n1.\nTY  - JOUR\nTI  - A\nTY  - JOUR\nTI  - B\nER  -\n\n2.\n"
    records = read(text + ris("TY JOUR", "TI C"))
    assert titles(records) == ["A", "B", "C"]
    assert [len(record.metadata.warnings) for record in records] == [1, 0, 0]


def test_damage_in_bibtex_stays_in_its_entry():
    records = read(
        "@book{a, title = {CO\\textsubscript{2}: A}}@book{b, title = {B}, publisher = acm}\n"
        "@book{c, title = {Open\n@book{d, title = {D}, crossref = {gone}}\n% @book{e, title = {E}}"
    )
    assert titles(records) == ["CO2: A", "B", "", "D"]
    assert [[str(warning)[:15] for warning in one.metadata.warnings] for one in records] == [
        [],
        ["No @string defi"],
        ["The entry lacks"],
        ["The entry “gone"],
    ]


def test_strings_cannot_fill_the_memory():
    doubling = "".join(f"@string{{s{n + 1} = s{n} # s{n}}}\n" for n in range(60))
    [record] = read('@string{s0 = "aa"}\n' + doubling + "@book{a, title = s60}")
    assert "too long" in str(record.metadata.warnings[0])


def test_an_admin_can_replace_entries():
    mapping = {"ris": {"title": ["T2"], "creator": ["A2"]}}
    metadata = read(CHAPTER_IN_RIS, mapping=mapping)[0].metadata
    assert (metadata.dc["title"], metadata.dc["creator"]) == (["Wälder"], ["Roth, Eva"])


@pytest.mark.parametrize("name", ["ris", "bibtex"])
@given(st.lists(st.text("abÄ中&%$#_@=,1", min_size=1), min_size=1, max_size=5))
def test_what_is_written_reads_back(name, words):
    values = {"title": [f"On {' '.join(words)} x"], "creator": ["Roth, Eva"], "date": ["1999"]}
    record = Record.from_values(values | {"type": ["book"]})
    again = read_records([written(name, record, record)])
    assert [one.metadata.dc for one in again] == [record.metadata.dc] * 2
