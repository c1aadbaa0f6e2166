"""Messages and faults, and who is told what.

There are three audiences:

    caller   a program, or a person at one. Gets the message itself.
    reader   a visitor of the pages, who knows catalogues but no targets and no protocols. Gets
             what `for_readers`, `also_for_readers` or `not_for_readers` has said of the message.
    admin    whoever sees the log, the commands and the administration pages. Gets a fault's
             `admin_message`, which may tell what callers must not learn.
"""

import copy
from collections.abc import Mapping
from enum import StrEnum, auto
from typing import ClassVar, Self

from querylang.diagnostics import Bib1


class ForReaders(StrEnum):
    """What readers get of a message that has no separate wording for them."""

    SAME = auto()
    NOTHING = auto()


class Message:
    """An English `str.format` template and its values, worded only when it is shown.

    The template must be a literal: it is the key into the message catalogues, and a user's or a
    catalogue's text must never be read as a template. A value may itself be a Message.
    """

    __slots__ = ("reader_wording", "template", "values")

    def __init__(self, template: str, /, **values: object) -> None:
        self.template = template
        self.values = values
        self.reader_wording: Message | ForReaders | None = None

    def for_readers(self, wording: "Message | ForReaders") -> Self:
        """A copy of which readers get `wording`, whose template may use this message's values."""
        worded = copy.copy(self)
        worded.reader_wording = wording
        return worded

    def also_for_readers(self) -> Self:
        """A copy that readers get as it is."""
        return self.for_readers(ForReaders.SAME)

    def not_for_readers(self) -> Self:
        """A copy that readers do not get at all, nor any message that quotes it."""
        return self.for_readers(ForReaders.NOTHING)

    def render(self, translations: Mapping[str, str]) -> str:
        values = {
            name: value.render(translations) if isinstance(value, Message) else value
            for name, value in self.values.items()
        }
        return translations.get(self.template, self.template).format_map(values)

    def __str__(self) -> str:
        return self.render({})

    def __repr__(self) -> str:
        return f"Message({str(self)!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Message) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))


class Fault(Exception):
    """Any failure that Elektra foresees and can explain.

    `diagnostic` is the nearest Bib-1 diagnostic and `detail` its additional information. Bib-1 is
    the one vocabulary of causes from which each front end derives its own codes.
    """

    diagnostic: int = Bib1.UNSPECIFIED_ERROR
    default_reader_wording: ClassVar[Message | None] = None  # for a message that has none

    def __init__(self, message: Message, diagnostic: int | None = None, detail: str = "") -> None:
        if self.default_reader_wording and message.reader_wording is None:
            message = message.for_readers(self.default_reader_wording)
        super().__init__(message)
        self.message = message
        self.detail = detail
        if diagnostic is not None:
            self.diagnostic = diagnostic

    def for_admins(self, message: Message) -> Self:
        """Add a wording with what callers must not learn: a path, a host, a driver's text."""
        self.args = (message,)
        return self

    @property
    def admin_message(self) -> Message:
        """The message for the log, the commands and the administration pages.

        `str` gives it as well.
        """
        return self.args[0] if self.args and isinstance(self.args[0], Message) else self.message
