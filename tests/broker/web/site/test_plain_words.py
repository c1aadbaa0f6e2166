import ast
import re

import pytest

from broker.search.core.results import Result, about_record
from broker.search.merging.lookup import RecordUnavailable
from broker.search.peers import wire
from broker.web.site.plain_words import ReaderMessages
from formats.records import Reader
from querylang.diagnostics import Bib1
from querylang.fitting import Feature, missing_feature, missing_field
from querylang.messages import Fault, Message
from querylang.tree import QueryFault
from targets.faults import BadReply, Refused, Unreachable
from tests.broker.test_locale import CHECKOUT, placeholders

PLAIN = ReaderMessages("en")
UNANSWERED = "The catalogue could not answer."
UNREACHABLE = "The catalogue cannot be reached at the moment."
INCOMPLETE = "The catalogue's answer may be incomplete."
THIRD_PARTYS = Message("Shard {number} of the target returned gRPC status 14.", number=3)
HIDDEN = Message("The leader is short.").not_for_readers()


def from_a_mounted_broker(message):
    return wire.decode(wire.encode(wire.Answer(warnings=[message])), wire.Answer).warnings[0]


near_and_far = pytest.mark.parametrize("carried", [lambda it: it, from_a_mounted_broker])


@near_and_far
@pytest.mark.parametrize(
    ("fault", "said"),
    [
        (Unreachable.because(OSError(111, "")), UNREACHABLE),
        (missing_field(7), "The catalogue has no search field “isbn”."),
        (missing_feature(Feature.SCAN), "The catalogue does not support index browsing."),
        (Unreachable(THIRD_PARTYS), UNREACHABLE),
        (BadReply(THIRD_PARTYS), UNANSWERED),
        (Refused(THIRD_PARTYS), UNANSWERED),
        (Fault(Message("Bad PDU.")), UNANSWERED),
        (QueryFault(THIRD_PARTYS), "The catalogue cannot search in this way."),
        (Refused(THIRD_PARTYS, 114), "The catalogue cannot search in this field."),
        (BadReply(THIRD_PARTYS.for_readers(Message("Part {number} is off."))), "Part 3 is off."),
        (Fault(Message("Closed on {day}.", day="Sunday").also_for_readers()), "Closed on Sunday."),
        (Fault(HIDDEN), UNANSWERED),
    ],
)
def test_a_failure(fault, said, carried):
    assert PLAIN.failure(Fault(carried(fault.message), fault.diagnostic)) == said


@near_and_far
@pytest.mark.parametrize(
    ("warning", "said"),
    [
        (THIRD_PARTYS, [INCOMPLETE]),
        (about_record(2, THIRD_PARTYS), [INCOMPLETE]),
        (HIDDEN, []),
        (about_record(2, HIDDEN), []),
    ],
)
def test_a_warning(warning, said, carried):
    assert PLAIN.warnings([carried(warning)] * 2) == said


@near_and_far
def test_in_another_language(carried):
    fault = Fault(carried(missing_field(7).message))
    assert ReaderMessages("de").failure(fault) == "Der Katalog hat kein Suchfeld „isbn“."


@pytest.mark.parametrize("wording", [None, Message("Plainly: {cause}")])
def test_a_template_that_only_the_other_broker_has_does_not_quote_technical_talk(wording):
    message = Message("Newly: {cause}", cause=THIRD_PARTYS)
    message = message.for_readers(wording) if wording else message.also_for_readers()
    assert PLAIN.warning(from_a_mounted_broker(message)) == INCOMPLETE


def test_a_page_says_its_own_problem_but_not_a_wrappers():
    assert PLAIN.problem(Message("Type a password.")) == "Type a password."
    assert PLAIN.problem(BadReply(THIRD_PARTYS).message) == UNANSWERED
    lookup = RecordUnavailable.at(Result("Moving target", error=Refused(THIRD_PARTYS)))
    assert PLAIN.problem(lookup.message) == f"Moving target: {UNANSWERED}"


def test_each_audience_gets_its_own_wording():
    message = Message("The target is locked.").for_readers(Message("The catalogue is closed."))
    fault = Refused(message, Bib1.DATABASE_LOCKED).for_admins(Message("/srv/db is locked."))
    assert PLAIN.failure(fault) == "The catalogue is closed."
    assert str(fault.message) == "The target is locked."
    assert str(fault.admin_message) == str(fault) == "/srv/db is locked."


@pytest.mark.parametrize(
    "native",
    [
        b"00099nam a2200037   4500245000700000\x1e00\x1faA title\x1e\x1d",
        b"<dc><title>A & B</title></dc>",
        b"<dc><title>\xe4</title></dc>",
        b"<buch><titel>A</titel></buch>",
        b"\x00\x01",
    ],
)
def test_readers_are_not_told_of_a_damaged_record(native):
    warnings = Reader().read(native).metadata.warnings
    assert warnings
    assert PLAIN.warnings([*warnings, *(about_record(1, each) for each in warnings)]) == []


def messages_in_the_source():
    """Each with its file, its call, and the parent of each node in that file."""
    for package in ("querylang", "formats", "targets", "broker"):
        for file in sorted((CHECKOUT / package).rglob("*.py")):
            tree = ast.parse(file.read_text("utf-8"))
            parents = {part: node for node in ast.walk(tree) for part in ast.iter_child_nodes(node)}
            for node in parents:
                match node:
                    case ast.Call(func=ast.Name(id="Message"), args=[ast.Constant()]):
                        yield file.relative_to(CHECKOUT), node, parents


@pytest.fixture(scope="module")
def wordings():
    """The file, the template, and the template for readers if it is given beside the other."""
    found = []
    for file, call, parents in messages_in_the_source():
        template, method = call.args[0].value, getattr(parents[call], "attr", None)
        plain = template if method == "also_for_readers" else None
        if method == "for_readers":
            [wording] = parents[parents[call]].args
            plain = wording.args[0].value if isinstance(wording, ast.Call) else ""
        found.append((file, template, plain))
    return found


def test_a_wording_for_readers_is_plain_and_needs_no_further_values(wordings):
    given = [(template, plain) for _, template, plain in wordings if plain]
    assert len(given) > 40
    for template, plain in given:
        assert not re.search("(?i)target|Z39|SRU|SLNP|Bib-1|HTTP|diagnostic|result set", plain)
        assert placeholders(plain) <= placeholders(template), template


def test_what_may_be_a_pages_problem_does_not_tell_readers_of_targets(wordings):
    """Such a message is shown as it is, unlike one in a catalogue's result."""
    with_pages = {"accounts", "archive", "orders", "features", "web", "pages"}
    untold = [
        template
        for file, template, plain in wordings
        if file.parts[0] == "broker" and with_pages & set(file.parts)
        if not {"admin", "cli", "cli.py", "commands.py"} & set(file.parts)
        if "target" in template and plain is None
    ]
    assert untold == []
