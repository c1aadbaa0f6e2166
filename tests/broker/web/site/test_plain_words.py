import pytest

from broker.web.site.plain_words import REWORDED, PlainWords
from querylang.fitting import missing_field
from querylang.messages import Fault, Message
from targets.faults import BadReply, Refused, Unreachable
from tests.broker.test_locale import placeholders, templates_in_code

UNANSWERED = "The catalogue could not answer."
DIAGNOSTIC = Message("The target reports diagnostic {code}: {meaning}.", code=114, meaning="Use")


@pytest.fixture(scope="module")
def templates():
    return set(templates_in_code())


def test_no_message_tells_a_reader_of_targets(templates):
    plain = PlainWords("en")
    for template in templates:
        message = Message(template, **{name: 1 for name, _ in placeholders(template)})
        said = plain.say(message), plain.warning(message), plain.failure(Fault(message))
        assert "target" not in " ".join(said).lower() or template.startswith("Target"), template


def test_each_rewording_is_of_a_message_that_exists_and_needs_no_other_values(templates):
    assert REWORDED.keys() - templates == set()
    for template, plain in REWORDED.items():
        assert placeholders(plain.template) <= placeholders(template)


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (Unreachable.because(OSError(111, "")), "The catalogue cannot be reached at the moment."),
        (missing_field(7), "The catalogue has no search field “isbn”."),
        (Refused(DIAGNOSTIC, 114), "The catalogue cannot search in this field."),
        (BadReply(Message("The target's reply is not SLNP.")), UNANSWERED),
        (Refused(Message("The database reports: {cause}", cause="no table")), UNANSWERED),
        (Fault(Message("{name}: {cause}", name="A", cause=DIAGNOSTIC)), f"A: {UNANSWERED}"),
        (Fault(Message("Sign in for {name}.", name="Moving target")), "Sign in for Moving target."),
    ],
)
def test_a_failure(fault, said):
    assert PlainWords("en").failure(fault) == said


def test_in_another_language():
    assert PlainWords("de").failure(missing_field(7)) == "Der Katalog hat kein Suchfeld „isbn“."
