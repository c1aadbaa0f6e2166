"""The broker's messages as readers get them: of catalogues, and with nothing of protocols."""

from collections import ChainMap
from collections.abc import Iterator

from broker.locale import translations
from querylang.messages import Fault, Message
from targets.faults import BadReply, ConnectionLost, Refused, Unreachable

_UNREACHABLE = Message("The catalogue cannot be reached at the moment.")
_CHARACTERS = Message("The catalogue cannot search for some of these characters.")
_UNANSWERED = Message("The catalogue could not answer.")
_INCOMPLETE = Message("The catalogue's answer may be incomplete.")
_TOO_BUSY = Message("The catalogue is too busy.")
_NO_FIELD = Message("The catalogue cannot search in this field.")
_NO_SUCH_QUERY = Message("The catalogue cannot search in this way.")

# By the template that administrators and programs get. A rewording may use that one's values.
REWORDED = {
    "The target cannot be reached: {cause}": _UNREACHABLE,
    "The target has failed repeatedly and is suspended for {seconds} s. {cause}": _UNREACHABLE,
    "The target closed the connection.": _UNANSWERED,
    "The connection to the target broke: {cause}": _UNANSWERED,
    "An administrator has suspended the target.": Message("The catalogue is closed for now."),
    "Too many requests are waiting for this target.": _TOO_BUSY,
    "The request was stopped, because your requests kept others from using the target.": _TOO_BUSY,
    "The target did not answer within {seconds:g} s.": Message(
        "The catalogue did not answer within {seconds:g} s."
    ),
    "The target reports an error: {text}": Message("The catalogue reports: {text}"),
    "The target does not support {feature}.": Message("The catalogue does not support {feature}."),
    "The target does not support {feature}: {asked} was searched as {instead}.": Message(
        "The catalogue does not support {feature}: {asked} was searched as {instead}."
    ),
    "The target cannot take {asked}; it was searched as {instead}.": Message(
        "The catalogue cannot take {asked}; it was searched as {instead}."
    ),
    "The target has no search field “{field}”.": Message(
        "The catalogue has no search field “{field}”."
    ),
    "The target has no search field “{field}”; it was searched in: {fields}.": Message(
        "The catalogue has no search field “{field}”; it was searched in: {fields}."
    ),
    "The target cannot search for {characters}; a blank was sent instead.": Message(
        "The catalogue cannot search for {characters}; a blank was sent instead."
    ),
    "The term “{term}” cannot be written in the target's character set, {charset}.": _CHARACTERS,
    "The target's character set, {charset}, has no “{character}”.": _CHARACTERS,
    "The target could search only part of its records.": _INCOMPLETE,
    "The target's page could be read only in part.": _INCOMPLETE,
    "The target's reply may have been cut off.": _INCOMPLETE,
    "The target sent no records from {position} on.": _INCOMPLETE,
    "The target gives only its first {limit} hits.": _INCOMPLETE,
    "The target reports: {code} {text}": Message("The catalogue reports: {text}"),
    "The target has no form of its own for this record.": Message(
        "The catalogue has no form of its own for this record."
    ),
    "There is no target “{path}”.": Message("There is no catalogue “{path}”."),
    "There is no target that you may use.": Message("No catalogue is open to you here."),
    "There is no such record in the targets that you may use.": Message(
        "There is no such record in the catalogues that you may use."
    ),
    "A selection has 1 to {limit} targets.": Message("A selection has 1 to {limit} catalogues."),
}

# The Bib-1 diagnostics about which a reader can do something, by changing the query.
_DIAGNOSTICS = {114: _NO_FIELD} | dict.fromkeys(
    (3, 4, 5, 6, 7, 8, 9, 11, 110, 113, *range(117, 127)), _NO_SUCH_QUERY
)
_AT_THE_TARGET = (BadReply, ConnectionLost, Refused, Unreachable)


class PlainWords:
    def __init__(self, language: str) -> None:
        own = translations(language)
        self._translations = dict(own) | {
            template: own.get(plain.template, plain.template)
            for template, plain in REWORDED.items()
        }

    def say(self, message: Message, instead: Message = _UNANSWERED) -> str:
        """`instead` stands for any part that speaks of targets and has no rewording."""
        technical = dict.fromkeys(_technical(message), instead.render(self._translations))
        return message.render(ChainMap(technical, self._translations))

    def warning(self, message: Message) -> str:
        return self.say(message, _INCOMPLETE)

    def failure(self, fault: Fault) -> str:
        """Why a catalogue failed. The exact cause is on the administration pages."""
        instead = _DIAGNOSTICS.get(fault.diagnostic, _UNANSWERED)
        is_technical = isinstance(fault, _AT_THE_TARGET) and fault.message.template not in REWORDED
        return self.say(instead if is_technical else fault.message, instead)


def _technical(message: Message) -> Iterator[str]:
    if "target" in message.template and message.template not in REWORDED:
        yield message.template
    for value in message.values.values():
        if isinstance(value, Message):
            yield from _technical(value)
