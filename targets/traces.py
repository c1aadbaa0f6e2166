"""Debug logs of every exchange and SQL statement, which cost one `if` while they are off."""

import structlog


class Trace:
    """A debug log that can be switched on and off.

    Write `if TRACE.is_on: TRACE.note(...)`, so that no fact is worked out in vain.
    """

    def __init__(self, category: str) -> None:
        self.category = category
        self.is_on = False
        self._log = structlog.get_logger(category=category)

    def note(self, event: str, **facts: object) -> None:
        self._log.debug(event, **facts)


COMMUNICATION = Trace("communication")
SQL = Trace("sql")
