"""The export dialogue of a Harvest Gatherer, from the client's side."""

import re
from datetime import datetime

from formats.serialisation.soif import SoifDecoder, SoifObject
from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message

DEFAULT_PORT = 8500
QUIT = b"QUIT\r\n"

_STATUS = re.compile(rb"(\d{3})\b")
_GREETING, _DATA_FOLLOWS, _ENDS = b"000", b"400", (b"499", b"099")


class GathererError(Fault):
    """A Harvest Gatherer's reply that reports an error or is not expected."""

    diagnostic = Bib1.PERMANENT_SYSTEM_ERROR


def update_request(since: datetime | None) -> bytes:
    return b"SEND-UPDATE %d\r\n" % (max(0, int(since.timestamp())) if since else 0)


class Export:
    """A parser of what a Gatherer sends: its greeting, objects, and a closing line."""

    def __init__(self) -> None:
        self._decoder = SoifDecoder()
        self.has_greeted = False
        self.has_ended = False

    def feed(self, data: bytes) -> list[SoifObject]:
        """Take more bytes, and return the objects that are now complete.

        No data means the stream's end. Raises Fault.
        """
        objects = []
        for item in self._decoder.feed(data) if data else self._decoder.close():
            if self.has_ended:
                break
            if isinstance(item, bytes):
                self._note(item)
            elif data or not item.damaged:  # one that was cut off must not replace a whole one
                objects.append(item)
        return objects

    def _note(self, line: bytes) -> None:
        status = _STATUS.match(line)
        code = status[1] if status else None
        if code == _GREETING:
            self.has_greeted = True
        elif self.has_greeted and code in _ENDS:
            self.has_ended = True
        elif not self.has_greeted or code not in (None, _DATA_FOLLOWS):
            text = line[:200].decode("latin-1")
            raise GathererError(Message("The Gatherer answers: {line}", line=text))
