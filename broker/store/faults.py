"""How the store fails."""

from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message


class NoSuchEntry(Fault):
    """What was asked for by its name or its number does not exist."""


class StoreFault(Fault):
    """The store cannot be read or written."""

    diagnostic = Bib1.TEMPORARY_SYSTEM_ERROR

    @classmethod
    def because(cls, cause: Message | str) -> "StoreFault":
        fault = cls(Message("The store cannot be used at present. Try again later."))
        return fault.for_admins(Message("The store cannot be used: {cause}", cause=cause))


class NewerStore(StoreFault):
    """The store's schema is that of a later release."""

    def __init__(self, revision: str) -> None:
        super().__init__(
            Message(
                "The store has the schema {revision} of a newer release of Elektra. "
                "Run that release, or restore a backup from before it.",
                revision=revision,
            )
        )
