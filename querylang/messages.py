"""What Elektra tells people, in a form that a front end can put into their language."""

from collections.abc import Mapping
from typing import Self

from querylang.diagnostics import Bib1


class Message:
    """An English `str.format` template and its values, worded only when it is shown.

    The template must be a literal: it is the key into the message catalogues, and a user's or a
    catalogue's text must never be read as a template. A value may itself be a Message.
    """

    __slots__ = ("template", "values")

    def __init__(self, template: str, /, **values: object) -> None:
        self.template = template
        self.values = values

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

    def __init__(self, message: Message, diagnostic: int | None = None, detail: str = "") -> None:
        super().__init__(message)
        self.message = message
        self.detail = detail
        if diagnostic is not None:
            self.diagnostic = diagnostic

    def confiding(self, in_full: Message) -> Self:
        """Add a wording with what callers must not learn: a path, a host, a driver's text."""
        self.args = (in_full,)
        return self

    @property
    def in_full(self) -> Message:
        """For the log, the commands and the administration pages. `str` gives it as well."""
        return self.args[0] if self.args and isinstance(self.args[0], Message) else self.message
