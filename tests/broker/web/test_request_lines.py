from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from broker.web.request_lines import RequestLines

RAW = "GET /ü HTTP/1.1\r\n\r\n".encode()
CHUNKED = b"Transfer-Encoding: chunked\r\n\r\n"
TRAPS = [RAW, b"\r\n", b"\n", b"\xff", b"0\r\n\r\n", b"Content-Length: 3\r\n"]
bodies = st.lists(st.sampled_from(TRAPS), min_size=1, max_size=4).map(b"".join)


@st.composite
def requests(draw):
    """As it is sent, and as it is to be passed on."""
    blank = draw(st.sampled_from([b"", b"\r\n", b"\r\n\r\n"]))
    raw, escaped = draw(st.sampled_from([(b"%41", b"%41"), (b"\xc3\xbc\xff", b"%C3%BC%FF")]))
    rest = draw(st.sampled_from([b"", b"Cookie: \xfc\r\n", b"X-Content-Length: 9\r\n"]))
    chunks = draw(st.lists(bodies, max_size=3))
    match draw(st.sampled_from(["none", "length", "chunks"])):
        case "none":
            rest += b"\r\n"
        case "length":
            rest += b"content-LENGTH:\t0%d \r\n\r\n%b" % (sum(map(len, chunks)), b"".join(chunks))
        case "chunks":
            extension = draw(st.sampled_from([b"", b';a="\xfc"']))
            rest += CHUNKED + b"".join(b"%X%b\r\n%b\r\n" % (len(c), extension, c) for c in chunks)
            rest += b"0\r\n%b\r\n" % draw(st.sampled_from([b"", b"Trailer: \xfc\r\n"]))
    return [b"%bPOST /?q=%b HTTP/1.1\r\n%b" % (blank, url, rest) for url in (raw, escaped)]


def passed_on(data, cuts=()):
    lines = RequestLines()
    return b"".join(lines.escaped(data[a:b]) for a, b in pairwise([0, *sorted(cuts), None]))


@settings(derandomize=True, deadline=None)
@given(st.lists(requests(), min_size=1, max_size=4), st.sets(st.integers(0, 300)))
def test_only_request_lines_change_however_the_bytes_arrive(pipeline, cuts):
    sent, expected = map(b"".join, zip(*pipeline, strict=True))
    for way in ((), cuts, range(len(sent))):
        assert passed_on(sent, way) == expected


@pytest.mark.parametrize(
    "framing",
    [
        b"Content-Length: 0\r\nContent-Length: 0\r\n\r\n",
        b"Content-Length: 0\r\n" + CHUNKED + b"0\r\n\r\n",
        b"Content-Length: +0\r\n\r\n",
        b"Transfer-Encoding: chunked, gzip\r\n\r\n0\r\n\r\n",
        CHUNKED + b"0x0\r\n\r\n",
        CHUNKED + b"0\r\nContent-Length: 5\r\n\r\n",
        b"A:" + b" " * (3 << 20) + b"\r\n\r\n",
        CHUNKED + b"1\r\na\r\n" * 3000 + b"0\r\n\r\n",
    ],
    ids=range(8),
)
def test_after_doubtful_or_costly_framing_nothing_is_touched(framing):
    sent = b"POST / HTTP/1.1\r\n" + framing + RAW
    assert passed_on(sent, range(0, len(sent), 1 << 16)) == sent
