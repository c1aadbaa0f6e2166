import pytest

from formats.serialisation.spreadsheets import decoded, table
from querylang.messages import Fault


@pytest.mark.parametrize("text", ["Jörg", "5€ and 3‰, § 4", "Windows™ 95", "“Faust”", "„Faust“"])
def test_windows_1252_is_assumed(text):
    assert decoded(f"a\r\n{text}\r".encode("cp1252")) == (f"a\n{text}\n", "cp1252")


@pytest.mark.parametrize("charset", ["cp850", "mac-roman"])
@pytest.mark.parametrize("name", ["Jörg", "Malmö", "Andrä", "José", "Müller"])
def test_other_code_pages_are_not_guessed(name, charset):
    data = f"a\n{name}\n".encode(charset)
    with pytest.raises(Fault, match="character set of line 2"):
        decoded(data)
    assert decoded(data, charset) == (f"a\n{name}\n", None)


def test_a_lost_letter_is_refused_only_if_we_would_lose_it():
    assert decoded("B\ufffdll".encode()) == ("B\ufffdll", None)
    with pytest.raises(Fault, match="character set of line 2"):
        decoded("Müller, Jürgen, Köln\n".encode() + "Böll".encode("cp1252"))


def test_the_fittest_line_is_the_header():
    text = 'Names\nName;E-Mail\n="07"; "a;\nb"\nc\n'
    lines = table(text, lambda spellings: len(spellings & {"names", "name", "email"}))
    assert lines == [(2, ["Name", "E-Mail"]), (3, ["07", "a;\nb"]), (5, ["c"])]
    assert table(text, lambda _: 0) == table("", len) == []


def test_an_overlong_cell_is_named():
    with pytest.raises(Fault, match="Line 2: A cell has more than 131072 characters"):
        table("a\n" + "b" * 200_000, lambda spellings: "a" in spellings)
