import pytest

from formats.protocols.z3950 import codec, negotiation

UTF8 = ("iso10646", {"encoding": negotiation.UTF8})
NONE = ("none", None)


def named(name):
    return "private", ("named", {"content": ("octets", name)})


@pytest.mark.parametrize(
    ("proposal", "charset", "response"),
    [
        ({"charsets": [named(b"MARC-8"), UTF8]}, "utf-8", {"charset": UTF8}),
        (
            {"charsets": [named(b"MARC-8")], "recordsToo": True},
            "marc-8",
            {"charset": named(b"MARC-8"), "recordsToo": False},
        ),
        ({"charsets": [named(b"runes"), named(b"auto")]}, None, {"charset": NONE}),
        ({"languages": [b"ger"]}, None, {}),
    ],
)
def test_the_response_speaks_of_what_was_proposed(proposal, charset, response):
    record = codec.external(negotiation.NEGOTIATION, "Negotiation", ("proposal", proposal))
    name, [unit] = negotiation.answer_proposal({"otherInfo": [{"content": ("external", record)}]})
    assert name == charset
    assert codec.external_value(unit["content"][1], "Negotiation") == ("response", response)
