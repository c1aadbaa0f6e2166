import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.markup import xml


def test_an_external_entity_is_not_read(tmp_path):
    secret = tmp_path / "secret"
    secret.write_text("hidden")
    document = f'<!DOCTYPE a [<!ENTITY x SYSTEM "{secret.as_uri()}">]><a>&x;</a>'.encode()
    with pytest.raises(xml.MalformedXml):
        xml.parse(document)
    assert "hidden" not in xml.text_of(xml.salvage(document)[0])


def test_entities_cannot_multiply():
    entities = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(9))
    with pytest.raises(xml.MalformedXml):
        xml.parse(f'<!DOCTYPE a [<!ENTITY e0 "x">{entities}]><a>&e9;</a>'.encode())


@pytest.mark.parametrize(
    ("document", "text"),
    [
        (b"<a>x\x0by &#27;&amp; z</a>", "xy & z"),
        (b"<a>R & D &lt; 3 < 4 &uuml; &nosuch;</a>", "R & D < 3 < 4 ü &nosuch;"),
        (b"<a>x<![CDATA[&amp;]]></a>\nNotice: undefined index", "x&amp;"),
        (b'Warning <b>x</b>\n<?xml version="1.0"?><a>x</a>', "x"),
        (b"<a><b>whole</b><b>cut", "wholecut"),
    ],
)
def test_salvage(document, text):
    root, warning = xml.salvage(document)
    assert xml.text_of(root) == text
    assert "Damaged XML" in str(warning)


@pytest.mark.parametrize("declared", ["UTF-8", "ISO-8859-1", "UTF-16"])
@pytest.mark.parametrize("actual", ["utf-8", "utf-8-sig", "latin-1", "utf-16"])
def test_the_bytes_outweigh_the_declaration(declared, actual):
    document = f'<?xml version="1.0" encoding="{declared}"?><a>Größe</a>'.encode(actual)
    assert xml.salvage(document)[0].text == "Größe"


def test_no_root_is_a_fault():
    with pytest.raises(xml.MalformedXml):
        xml.salvage(b"nothing")


@given(st.text())
def test_escaped_text_is_well_formed_and_loses_only_forbidden_characters(text):
    escaped = xml.escape(text)
    root = xml.parse(f'<a b="{escaped}">{escaped}</a>'.encode())
    allowed = [c for c in text if (c >= " " or c in "\t\n\r") and c not in "\ufffe\uffff"]
    assert (root.text or "") == "".join(allowed)


def test_a_declared_charset_that_nobody_knows_does_not_cost_the_text():
    document = '<?xml version="1.0" encoding="x-ours"?><a>Böll</a>'.encode()
    assert xml.text_of(xml.salvage(document)[0]) == "Böll"
