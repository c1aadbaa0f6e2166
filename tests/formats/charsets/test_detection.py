import pytest

from formats.charsets import decode, detect, encode

GERMAN = "Über die Größe der Wälder für Anfänger"
FRENCH = "Société générale : études sur le siècle de Molière"
RUSSIAN = "Преступление и наказание : роман в шести частях"
CZECH = "Příliš žluťoučký kůň úpěl ďábelské ódy"


@pytest.mark.parametrize("expected", ["marc-8", "iso5426", "cp850", "cp1252"])
@pytest.mark.parametrize(
    ("text", "charset"),
    [
        *((text, name) for text in (GERMAN, FRENCH) for name in ("utf-8", "marc-8", "iso5426")),
        *((text, name) for text in (GERMAN, FRENCH) for name in ("cp1252", "cp850")),
        *((RUSSIAN, name) for name in ("cp1251", "koi8-r", "cp866")),
    ],
)
def test_the_bytes_decide(text, charset, expected):
    assert detect(encode(text, charset), expected) == charset


@pytest.mark.parametrize(
    "data", [b"\xb94.95", b"can\xe1t", b"Cuppirama\xf2niya\xf6n", b"pre\xe2face"]
)
def test_rare_or_faulty_marc8_stays_marc8(data):
    assert detect(data, "marc-8") == "marc-8"


def test_central_european_under_a_marc8_label():
    assert detect(encode(CZECH, "cp1250"), "marc-8") == "cp1250"


def test_one_broken_character_leaves_it_utf8():
    assert decode(GERMAN.encode() + b"\xc3") == GERMAN + "\ufffd"


@pytest.mark.parametrize("charset", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_forms_of_unicode(charset):
    assert decode(GERMAN.encode(charset)) == GERMAN


@pytest.mark.parametrize("charset", ["iso8859-2", "cp1250", "marc-8"])
@pytest.mark.parametrize(
    "text",
    [
        *("Miłosz, Czesław", "Wałęsa, Lech", "Przedwiośnie", "Gdańsk i Poznań", "Dzieje Śląska"),
        *("Zakład Narodowy im. Ossolińskich", "Dvořák, Antonín", "Čapek, Karel. Válka s mloky"),
    ],
)
def test_a_few_central_european_letters_are_enough(text, charset):
    data = encode(text, charset)
    assert decode(data, detect(data, "marc-8")) == text


@pytest.mark.parametrize("text", ["Đorđe, između", "Đây là đường", "jabłko, płci", "Œdipe, cœur"])
def test_marc8_letters_that_other_sets_use_for_polish_stay_marc8(text):
    assert detect(encode(text, "marc-8"), "marc-8") == "marc-8"


def test_french_in_latin1_is_not_taken_for_czech():
    assert detect("Accès aux dernières".encode("cp1252"), "marc-8") == "cp1252"


@pytest.mark.parametrize(
    "text", ["Andrés", "São Paulo", "Weiß", "Königreich", "2e éd.", "in-8°", "©2018", "août"]
)
def test_latin1_that_is_also_valid_marc8(text):
    data = text.encode("latin-1")
    assert decode(data, detect(data, "marc-8")) == text


def test_japanese_with_escapes():
    assert decode("吾輩は猫である".encode("iso2022_jp")) == "吾輩は猫である"


def test_innovatives_apostrophe_is_read_as_it_is_written():
    assert decode(encode("King’s", "marc-8"), "marc-8") == "King’s"
