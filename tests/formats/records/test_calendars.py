import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.records.vocabulary import year


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1425 [2004 or 2005]", "2004"),
        ("1425/2004", "2004"),
        ("2004 [1425]", "2004"),
        ("1425 H.", "2004"),
        ("١٤٢٥ هـ", "2004"),
        ("1383 H.Sh.", "2004"),
        ("1425", "1425"),
        ("1990-[1995]", "1990"),
        ("5764", "2004"),
        ('תשס"ד', "2004"),
        ("พ.ศ. 2545", "2002"),
        ("Shōwa 43", "1968"),
        ("平成元年", "1989"),
        ("昭和四十三年", "1968"),
        ("Shōwa 70", ""),
        ("民國93", "2004"),
        ("p. 2501-2510", ""),
    ],
)
def test_the_gregorian_year(text, expected):
    assert year(text) == expected


PIECES = ["1425", "[", "]", "2004", "i.e. ", "昭和", "十", "ת", '"', "ד", " H", "٥", "²", "9"]


@given(st.lists(st.sampled_from(PIECES) | st.text(max_size=2), max_size=8).map("".join))
def test_a_year_is_four_digits_or_nothing(text):
    found = year(text)
    assert found == "" or (found.isascii() and "1000" <= found < "2200" and len(found) == 4)
