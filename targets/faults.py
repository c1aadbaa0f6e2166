"""How a wrapper fails. The kind tells the broker what to do next.

Unreachable      try another replica
ConnectionLost   try again on a new connection, if the lost one was from the pool
BadReply         close the connection and give up
Refused          give up, but keep the connection; so too after a QueryFault
  ResultSetGone  search again
  ServerFailure  try another replica
"""

import os
import re
import socket
import ssl

from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message

# For readers.
CANNOT_BE_REACHED = Message("The catalogue cannot be reached at the moment.")
COULD_NOT_ANSWER = Message("The catalogue could not answer.")
MAY_BE_INCOMPLETE = Message("The catalogue's answer may be incomplete.")


class Unreachable(Fault):
    """No connection to the target could be made, or it has stopped answering."""

    diagnostic = Bib1.DATABASE_UNAVAILABLE
    default_reader_wording = CANNOT_BE_REACHED

    @classmethod
    def because(cls, error: BaseException) -> "Unreachable":
        return cls(Message("The target cannot be reached: {cause}", cause=cause_of(error)))

    @classmethod
    def silent(cls) -> "Unreachable":
        return cls(Message("The target has stopped answering."))


class ConnectionLost(Fault):
    """A connection to the target broke or was closed."""

    diagnostic = Bib1.TEMPORARY_SYSTEM_ERROR
    default_reader_wording = COULD_NOT_ANSWER

    @classmethod
    def because(cls, error: BaseException | None = None) -> "ConnectionLost":
        if error is None:
            return cls(Message("The target closed the connection."))
        return cls(Message("The connection to the target broke: {cause}", cause=cause_of(error)))


class BadReply(Fault):
    """The target's reply cannot be understood."""

    diagnostic = Bib1.PERMANENT_SYSTEM_ERROR
    default_reader_wording = COULD_NOT_ANSWER


class Refused(Fault):
    """The target understood and declined."""


class ServerFailure(Refused):
    """The server broke down over a request. One query may be the cause, so it is not suspended."""


class ResultSetGone(Refused):
    """The target no longer has a result set that it made."""

    diagnostic = Bib1.RESULT_SET_DELETED

    def __init__(self) -> None:
        super().__init__(Message("The target no longer has the result set."))


OUTAGES = Unreachable | ConnectionLost | BadReply  # of the server, not of one request


def cause_of(error: BaseException) -> str:
    """The system's words, without the address that asyncio adds: callers need not learn it."""
    if isinstance(error, ssl.SSLError):  # an OSError whose errno is OpenSSL's
        return str(getattr(error, "verify_message", None) or error.reason or error.strerror)
    if isinstance(error, socket.gaierror):
        return str(error.strerror)
    if isinstance(error, OSError) and error.errno and error.errno > 0:
        return os.strerror(error.errno)
    if not isinstance(error, OSError):
        return str(error)
    # asyncio joins the failures at a host's several addresses into one text.
    first = re.search(r"\[Errno (\d+)\]", str(error))
    return os.strerror(int(first[1])) if first else type(error).__name__
