"""No value can break out of its place in a request."""

import json
from urllib.parse import parse_qsl, unquote, urlsplit

import pytest
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree

from formats.serialisation.soif import SoifDecoder
from querylang.tree import QueryFault
from targets.http.templates import RequestTemplate
from tests.fixtures import queries

ADDRESS = "http://opac.example/app/find?key=1"
BREAKOUTS = ["{count}", "]]>", "-->", "&a=", "%2F", "\n}\n@X { -\n", '","x":"', "/../", "</q>"]
VALUES = st.lists(queries.texts | st.sampled_from(BREAKOUTS), min_size=1, max_size=3).map(" ".join)


def fill(value, charset="utf-8", **keys):
    return RequestTemplate(**keys).fill(ADDRESS, {"query": value, "count": 5}, charset)


@given(VALUES.filter(lambda value: value.strip(".")))
def test_url(value):
    parts = urlsplit(fill(value, url="s/{query}/x?a={query}", parameters={"b": "{query}"}).url)
    assert (parts.netloc, parts.fragment) == ("opac.example", "")
    assert [unquote(part) for part in parts.path.split("/")] == ["", "app", "s", value, "x"]
    assert parse_qsl(parts.query) == [("a", value), ("b", value)]


@given(VALUES)
def test_form(value):
    body = fill(value, form={"q": "{query}", "in": ["a", 1]}).body
    assert parse_qsl(body.decode("ascii")) == [("q", value), ("in", "a"), ("in", "1")]


@given(VALUES)
def test_xml(value):
    template = "<r a='{query}'><q>{query}</q><!-- {query} --><c><![CDATA[{query}]]></c></r>"
    root = etree.fromstring(fill(value, xml=template).body)
    assert [(child.tag, child.text) for child in root] == [("q", value), ("c", value)]
    assert root.attrib == {"a": value.replace("\n", " ")}


@given(VALUES)
def test_json(value):
    body = fill(value, json={"q": ["<{query}>"], "size": "{count}", "all": True}).body
    assert json.loads(body) == {"q": [f"<{value}>"], "size": 5, "all": True}


@given(VALUES)
def test_soif(value):
    decoder, body = SoifDecoder(), fill(value, soif={"Q": {"scope": "{query}", "n": 1}}).body
    [found] = decoder.feed(body) + decoder.close()
    assert found.attributes == [("scope", value.encode()), ("n", b"1")]


@pytest.mark.parametrize("value", [".", ".."])
def test_dots_are_no_way_out_of_a_path(value):
    with pytest.raises(QueryFault, match="dots"):
        fill(value, url="../s/{query}")


def test_an_empty_value_drops_a_parameter_but_not_a_form_field():
    request = fill("", parameters={"q": "ti:{query}", "fixed": ""}, form={"q": "{query}"})
    assert (request.url, request.body) == (f"{ADDRESS}&fixed=", b"q=")


def test_the_query_charset():
    assert fill("Käse", "cp1252", form={"q": "{query}"}).body == b"q=K%E4se"
    with pytest.raises(QueryFault, match="has no “ř”"):
        fill("Dvořák", "cp1252", parameters={"q": "{query}"})
