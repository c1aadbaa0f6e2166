import pytest
from hypothesis import given
from hypothesis import strategies as st

from formats.protocols.gatherer import Export, GathererError
from tests.fixtures.samples import in_chunks

STREAM = (
    b"000 - HELLO demo\r\n400 - data follows\r\n@DELETE { }\n@REFRESH { }\n@UPDATE {\n"
    b"@FILE { http://example.org/17\nBody{12}:\t\n499 - text\n\n}\n}\n499 - done\r\n"
)


@given(st.integers(1, len(STREAM)))
def test_a_status_inside_a_value_is_text_however_the_bytes_arrive(size):
    export = Export()
    [only] = [found for chunk in in_chunks(STREAM, size) for found in export.feed(chunk)]
    assert (only.command, only.attributes) == ("UPDATE", [("Body", b"\n499 - text\n")])
    assert export.has_ended


@pytest.mark.parametrize("data", [b"SSH-2.0-OpenSSH\r\n", b"000 - HELLO\n401 - no database\n"])
def test_anything_unexpected_is_quoted(data):
    with pytest.raises(GathererError, match=data.split()[-1].decode()):
        Export().feed(data)
