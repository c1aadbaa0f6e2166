import ast
from pathlib import Path
from string import Formatter

import jinja2
import pytest

from broker.locale import LANGUAGES, preferred_language, say, translations
from querylang.messages import Message

CHECKOUT = Path(__file__).parents[2]


def templates():
    yield from templates_in_code()
    yield from templates_in_pages()


def templates_in_pages():
    for file in sorted((CHECKOUT / "broker").rglob("templates/**/*.*")):
        for call in jinja2.Environment().parse(file.read_text("utf-8")).find_all(jinja2.nodes.Call):
            if getattr(call.node, "name", "") == "_":
                template = call.args[0]
                assert isinstance(template, jinja2.nodes.Const), f"{file}:{call.lineno}: no literal"
                yield template.value


def templates_in_code():
    for package in ("querylang", "formats", "targets", "broker"):
        for file in sorted((CHECKOUT / package).rglob("*.py")):
            for node in ast.walk(ast.parse(file.read_text("utf-8"))):
                if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Message":
                    template = node.args[0]
                    if isinstance(template, ast.Constant):
                        yield template.value
                    else:  # only between brokers, where it is looked up in the catalogue first
                        assert file.match("peers/wire.py"), f"{file}:{node.lineno}: no literal"


def placeholders(template):
    return {(name, spec) for _, name, spec, _ in Formatter().parse(template) if name}


@pytest.mark.parametrize("language", sorted(set(LANGUAGES) - {"en"}))
def test_a_catalogue_has_exactly_the_sources_messages(language):
    catalogue = translations(language)
    assert set(catalogue) == set(templates())
    assert [t for t in catalogue if placeholders(t) != placeholders(catalogue[t])] == []


def test_values_are_translated_if_they_are_messages_and_are_never_templates():
    message = Message("Record {position}: {cause}", position="{cause}", cause=Message("sorting"))
    assert say(message, "de") == "Satz {cause}: Sortierung"


@pytest.mark.parametrize(
    ("accepted", "language"),
    [
        ("de-AT,de;q=0.9,en;q=0.8", "de"),
        ("tlh, en-GB;q=0.5, de;q=0.1", "en"),
        ("*", "xx"),
        ("", "xx"),
    ],
)
def test_the_preferred_language_is_the_first_that_we_have(accepted, language):
    assert preferred_language(accepted, default="xx") == language
