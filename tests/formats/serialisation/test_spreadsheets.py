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


NAMES = [
    ("王小明 李华 张伟 刘芳 陈静", "gbk"),
    ("陳志明 林美玲 黃淑芬 張家豪 劉建宏", "big5"),
    ("김민준 이서연 박지훈 최수빈 정하늘", "cp949"),
    *(("山田太郎 鈴木さくら 佐藤健一 高橋ゆかり", name) for name in ("shift_jis", "euc_jp")),
    *(("Иванов Петрова Смирнов Кузнецова", name) for name in ("cp1251", "koi8-r", "cp866")),
    *(("Dvořák Šťastný Růžička Černá Němec", name) for name in ("cp1250", "iso8859-2", "cp852")),
    *(("Wałęsa Dąbrowski Wiśniewska Woźniak", name) for name in ("cp1250", "iso8859-2")),
]


def listed(names):
    return "login,name\n" + "".join(f"u{n},{name}\n" for n, name in enumerate(names))


@pytest.mark.parametrize(("names", "charset"), NAMES)
def test_a_code_page_is_read_if_it_is_clear(names, charset):
    text = listed(names.split())
    read, assumed = decoded(text.encode(charset))
    assert read == text
    assert text.encode(charset).decode(assumed) == text


@pytest.mark.parametrize(("names", "charset"), NAMES)
def test_a_single_name_is_read_or_refused_with_the_option(names, charset):
    for text in (listed([name]) for name in names.split()):
        try:
            outcome = decoded(text.encode(charset))[0]
        except Fault as fault:
            outcome = str(fault.message)
        assert outcome == text or "--charset" in outcome


def test_a_character_set_that_is_never_detected_is_refused():
    with pytest.raises(Fault, match="--charset"):
        decoded(listed(["สมชาย ใจดี", "สุดา รักเรียน", "วิชัย ทองคำ"]).encode("cp874"))


@pytest.mark.parametrize(("line", "charset"), [("Jürgen", "utf-8"), ("Кузнецова Мария", "cp1251")])
def test_a_line_from_another_file_is_refused(line, charset):
    names = ["Müller", "Köln", "Jörg", "Schäfer", "Günther", "König", "Bücher", "Böhm", "Krüger"]
    names += ["Français", "Hélène", "Größe", "Straße", "José", "García", "Muñoz", "François"]
    with pytest.raises(Fault, match="Line 19 is not in cp1252"):
        decoded(listed(names).encode("cp1252") + f"u,{line}\n".encode(charset))
