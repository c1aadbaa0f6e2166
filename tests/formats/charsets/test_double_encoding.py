from unicodedata import normalize

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from formats.charsets.double_encoding import repaired
from formats.records import Reader
from formats.records.framing import iso2709


def misread(text, charset):
    return "".join(bytes([byte]).decode(charset, "ignore") or chr(byte) for byte in text.encode())


@pytest.mark.parametrize("form", ["NFC", "NFD"])
@pytest.mark.parametrize("charset", ["latin-1", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        *("Ore mureşene", "Erzählungen", "Łódź", "Dvořák", "Škoda", "Война и мир", "紅樓夢"),
        *("Ιλιάδα", "King’s", "Città", "Między nami a naturą", "Tiếng Việt", "ภาษาไทย"),
    ],
)
def test_a_title_is_repaired_whatever_its_letters(text, charset, form):
    field = b"00\x1fa" + misread(normalize(form, text), charset).encode()
    record = Reader().read(iso2709.put_together("00000nam a2200000   4500", [("245", field)]))
    assert record.metadata.dc["title"] == [text]


@pytest.mark.parametrize("charset", ["cp1250", "cp1251", "cp850", "mac-roman"])
@pytest.mark.parametrize("text", ["Tübingen", "Příliš žluťoučký kůň"])
def test_other_code_pages(text, charset):
    assert repaired(misread(text, charset)) == text


@pytest.mark.parametrize(
    ("damaged", "text"),
    [
        (misread(misread("Götz", "cp1252"), "cp1252"), "Götz"),
        (misread("Война и мир", "cp1251"), "Война и мир"),
        ("Müller, GÃ¶tz", "Müller, Götz"),
        ("Retour Ã la terre", "Retour à la terre"),
        ("CittÃ", "Città"),
    ],
)
def test_layers_mixtures_and_lost_spaces(damaged, text):
    assert repaired(damaged) == text


@pytest.mark.parametrize(
    "text",
    [
        *(
            "SÃO PAULO",
            "«IRMÃ»",
            "IRMÃ E MAÇÃ",
            "le café\xa0»",
            "NESTLÉ®",
            "CAFÉ…",
            "Gruß“",
            "Fuß»",
        ),
        *(
            "plášť",
            "Úžas",
            "VÝŠKA",
            "TĚŽKÝ",
            "Рёв",
            "Від",
            "Сі",
            "Мінск",
            "JOSÉ’S",
            "\x98É\x9cpoca",
        ),
    ],
)
def test_right_text_stays(text):
    assert repaired(text) == text


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.text("aÃÂÅâé€™\x9f\xa0¶ ĂĽРё├\ud800"))
def test_a_repair_never_raises_or_lengthens(text):
    assert len(repaired(text)) <= len(text)
