"""Messages and faults as readers get them: of catalogues, and with nothing of protocols.

What a catalogue's wrapper says reaches readers only in its wording for them. Where it has none, a
general sentence stands in, so nobody's wrapper can put technical talk on a page by accident.
"""

import copy
from collections.abc import Iterable

from broker.locale import say
from querylang.diagnostics import Bib1
from querylang.messages import Fault, ForReaders, Message
from targets.faults import CANNOT_BE_REACHED, COULD_NOT_ANSWER, MAY_BE_INCOMPLETE

# The causes about which a reader can do something, by changing the query or by trying later.
_BY_DIAGNOSTIC: dict[int, Message] = {
    Bib1.DATABASE_UNAVAILABLE: CANNOT_BE_REACHED,
    Bib1.UNSUPPORTED_USE: Message("The catalogue cannot search in this field."),
    Bib1.UNSUPPORTED_CHARACTERS: Message(
        "The catalogue cannot search for some of these characters."
    ),
    **dict.fromkeys(
        (
            Bib1.UNSUPPORTED_SEARCH,
            Bib1.ONLY_STOP_WORDS,
            Bib1.TOO_MANY_WORDS,
            Bib1.TOO_MANY_OPERATORS,
            Bib1.TOO_MANY_TRUNCATED_WORDS,
            Bib1.TOO_MANY_INCOMPLETE_SUBFIELDS,
            Bib1.TRUNCATED_WORD_TOO_SHORT,
            Bib1.TOO_MANY_CHARACTERS,
            Bib1.MALFORMED_QUERY,
            Bib1.UNSUPPORTED_OPERATOR,
            Bib1.UNSUPPORTED_ATTRIBUTE_TYPE,
            Bib1.UNSUPPORTED_RELATION,
            Bib1.UNSUPPORTED_STRUCTURE,
            Bib1.UNSUPPORTED_POSITION,
            Bib1.UNSUPPORTED_TRUNCATION,
            Bib1.UNSUPPORTED_ATTRIBUTE_SET,
            Bib1.UNSUPPORTED_COMPLETENESS,
            Bib1.UNSUPPORTED_ATTRIBUTE_COMBINATION,
            Bib1.UNSUPPORTED_CODED_VALUE,
            Bib1.MALFORMED_TERM,
            Bib1.ILLEGAL_TERM_FOR_ATTRIBUTE,
        ),
        Message("The catalogue cannot search in this way."),
    ),
}


class ReaderMessages:
    """The template filters that word messages and faults for readers, in one language."""

    def __init__(self, language: str) -> None:
        self._language = language

    def problem(self, message: Message) -> str:
        """Why a page or a form was refused. Such a message needs no wording for readers."""
        if message.reader_wording is None:
            return say(message, self._language)
        return self._cause(message, COULD_NOT_ANSWER)

    def failure(self, fault: Fault) -> str:
        """Why a catalogue failed. The exact cause is on the administration pages."""
        return self._cause(fault.message, _BY_DIAGNOSTIC.get(fault.diagnostic, COULD_NOT_ANSWER))

    def warning(self, message: Message) -> str:
        """A warning about a catalogue's answer. It is empty if readers are not to see it."""
        worded = _for_readers(message, MAY_BE_INCOMPLETE)
        if worded and worded.values.get("cause") == MAY_BE_INCOMPLETE:
            worded = MAY_BE_INCOMPLETE  # which is about the whole answer, whatever record caused it
        return say(worded, self._language) if worded else ""

    def warnings(self, messages: Iterable[Message]) -> list[str]:
        """The texts of the warnings that readers see, each once."""
        return list(dict.fromkeys(filter(None, map(self.warning, messages))))

    def _cause(self, message: Message, default: Message) -> str:
        """Unlike a warning, a failure is never left out."""
        return say(_for_readers(message, default) or default, self._language)


def _for_readers(message: Message, default: Message) -> Message | None:
    """`default` stands in for the message, or for one that it quotes, if that has no wording."""
    wording = message.reader_wording
    if wording is None:
        return default
    if wording is ForReaders.NOTHING:
        return None
    worded = copy.copy(wording if isinstance(wording, Message) else message)
    worded.values = message.values | worded.values
    for name, value in worded.values.items():
        if isinstance(value, Fault | Message):
            quoted = _for_readers(value.message if isinstance(value, Fault) else value, default)
            if quoted is None:
                return None
            worded.values[name] = quoted
    return worded
