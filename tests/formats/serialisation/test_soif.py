import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.serialisation.soif import SoifDecoder, SoifError, SoifObject
from tests.fixtures.samples import in_chunks

GATHERED = b"""400 - data follows
@DELETE { }
@REFRESH {
@FILE { http://example.org/old
}
}
@UPDATE {
@FILE { http://example.org/17
Title{12}:\tGraph theory
Embed<1>-Text{9}:\ta\n}\n@b{ c
}
}
499 - done
"""


def decoded(data, size=10_000):
    decoder = SoifDecoder()
    found = [item for chunk in in_chunks(data, size) for item in decoder.feed(chunk)]
    return found + decoder.close()


@pytest.mark.parametrize("size", [1, 7, 10_000])
def test_a_gatherers_stream(size):
    attributes = [("Title", b"Graph theory"), ("Embed<1>-Text", b"a\n}\n@b{ c")]
    assert decoded(GATHERED, size) == [
        b"400 - data follows",
        SoifObject("FILE", "http://example.org/old", [], "REFRESH"),
        SoifObject("FILE", "http://example.org/17", attributes, "UPDATE"),
        b"499 - done",
    ]


def test_the_last_line_is_given_without_waiting_for_the_end():
    assert SoifDecoder().feed(GATHERED)[-1] == b"499 - done"


@pytest.mark.parametrize("length", [3, 6, 8, 9, 11, 500])
def test_a_wrong_length_costs_nothing(length):
    first = b"@FILE { -\nTitle{%d}:\tGr\xc3\xb6\xc3\x9fe\nAuthor{3}:\tEva\n}\n" % length
    damaged, sound = decoded(first + b"@FILE { -\nTitle{1}:\tB\n}\n")
    assert [(name, text.strip()) for name, text in damaged.attributes] == [
        ("Title", "Größe".encode()),
        ("Author", b"Eva"),
    ]
    assert sound == SoifObject("FILE", "", [("Title", b"B")])


@pytest.mark.parametrize("blank", [b" ", b"\n", b"\r\n\t"])
def test_any_white_space_stands_between_the_parts(blank):
    parts = [b"@FILE {", b"http://example.org/", b"A{1}:\ta", b"B{0}:\t", b"}"]
    expected = SoifObject("FILE", "http://example.org/", [("A", b"a"), ("B", b"")])
    assert decoded(blank.join(parts * 2), 3) == [expected, expected]


def test_a_cut_object_is_marked():
    assert decoded(b"@FILE { -\nTitle{9}:\tGra") == [
        SoifObject("FILE", "", [("Title", b"Gra")], damaged=True)
    ]


def test_an_endless_object_is_refused():
    with pytest.raises(SoifError):
        SoifDecoder(largest_object=100).feed(b"@FILE { -\nText{999}:\t" + b"x" * 200)


@pytest.mark.parametrize("piece", [b"\n", b" \n ", b"a"])
def test_what_ends_nothing_is_not_parsed_again_and_again(piece, monkeypatch):
    decoder, parses = SoifDecoder(), []
    decoder.feed(b"@FILE { -\n")
    parse = decoder._parse
    monkeypatch.setattr(decoder, "_parse", lambda final: parses.append(final) or parse(final))
    assert not any(decoder.feed(piece) for _ in range(100))
    [found] = decoder.feed(b"\nTitle{1}:\tA\n}\n")
    assert (found.attributes, len(parses)) == ([("Title", b"A")], 1)


def test_a_name_cannot_break_out():
    with pytest.raises(ValueError, match="cannot be a name"):
        SoifObject("FILE", "", [("a{1}:", b"")]).encode()


@given(
    st.lists(st.tuples(st.text("Aaz09-_", min_size=1), st.binary())),
    st.integers(1, 50),
)
def test_round_trip(attributes, size):
    written = SoifObject("FILE", "http://example.org/", attributes)
    assert decoded(written.encode() * 2, size) == [written, written]
