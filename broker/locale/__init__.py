"""The languages of messages. English is in the source; each other is a gettext catalogue here."""

import functools
from collections.abc import Mapping
from pathlib import Path

import polib

from querylang.messages import Message

DEFAULT_LANGUAGE = "en"

_CATALOGUES = {file.stem: file for file in Path(__file__).parent.glob("*.po")}
LANGUAGES = tuple(sorted({DEFAULT_LANGUAGE, *_CATALOGUES}))


@functools.cache
def translations(language: str) -> Mapping[str, str]:
    if language not in _CATALOGUES:
        return {}
    catalogue = polib.pofile(str(_CATALOGUES[language]), encoding="utf-8")
    return {entry.msgid: entry.msgstr for entry in catalogue.translated_entries()}


def is_known_template(template: str) -> bool:
    return any(template in translations(language) for language in LANGUAGES)


def say(message: Message, language: str) -> str:
    return message.render(translations(language))


def known_language(tag: str) -> str | None:
    """The supported language for a tag such as `de-AT`, if there is one."""
    language = tag.strip().lower().replace("_", "-").partition("-")[0]
    return language if language in LANGUAGES else None


def preferred_language(accepted: str, default: str = DEFAULT_LANGUAGE) -> str:
    """The first supported language in Accept-Language, which browsers send in order of weight."""
    tags = (tag.partition(";")[0] for tag in accepted.split(","))
    return next(filter(None, map(known_language, tags)), default)
