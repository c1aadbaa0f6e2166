from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from formats.markup.elements import each, group, leaf, listed, optional_group

texts = st.text(st.characters(exclude_categories=("C",))) | st.text('ab<&"\r')


@given(st.lists(texts, max_size=3), texts)
def test_text_stays_text(titles, creator):
    written = group("dc", each("title", titles), leaf("creator", creator), optional_group("no", ""))
    assert listed({"title": titles, "creator": [creator]}) in written
    read = [(element.tag, element.text or "") for element in etree.fromstring(written)]
    assert read == [*(("title", title) for title in titles), ("creator", creator)]
