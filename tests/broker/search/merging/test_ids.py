import re
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from broker.search.merging import (
    Location,
    RecordId,
    UnknownRecord,
    location_id,
)
from tests.fixtures.merged_lists import book


@given(st.text(), st.text(), st.text())
def test_ids_are_short_safe_in_urls_and_read_back(title, creator, number):
    text = location_id(Location("a", "", 1, book(title=title, creator=creator, record_id=number)))
    assert re.fullmatch(r"[A-Za-z0-9_-]{20,1300}", text)
    assert str(RecordId.parse(text)) == text


@given(st.text() | st.text("AQB_-Cgo"))
def test_any_other_text_is_an_unknown_record_or_an_id(text):
    with suppress(UnknownRecord):
        assert RecordId.parse(text).locations


@pytest.mark.parametrize("known", [{"record_id": "7"}, {"url": "http://localhost/7"}])
def test_an_id_survives_a_new_position_subject_or_link(known):
    links = [*filter(None, [known.get("url")]), "http://localhost/"]
    changed = book(**known | {"subject": "Drama", "url": links})
    assert location_id(Location("x@a", "", 1, book(**known))) == location_id(
        Location("X:A", "", 9, changed)
    )
