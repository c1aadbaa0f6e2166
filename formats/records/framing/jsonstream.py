"""Cuts the records out of JSON: one object, an array, a line each, or inside an API's reply.

A record is the innermost object that has one of the keys under which MARC is kept. Only a record
is ever parsed, so that memory stays bounded and damage stays inside it.
"""

import json
import re
from collections.abc import Iterable, Iterator

from formats.records.framing.splitting import LARGEST_RECORD

_RECORD_MARK = (
    r'"leader"\s*:\s*"|"(?:fields|controlfields?|datafields?|varFields)"\s*:\s*\[\s*[\[{]'
    r'|"record"\s*:\s*\[\s*\[|(?P<array>\[\s*\[\s*"[012]\d\d[A-Z@]")'  # the last is PICA JSON
)
RECORD_MARK = re.compile(_RECORD_MARK.encode())
_TOKEN = re.compile(rf'(?P<mark>{_RECORD_MARK})|"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|[{{}}]')
_FIRST_KEY = re.compile(r'\{\s*("\w{1,40}")')
_LOOKAHEAD = 128 * 1024
_DEEPEST_NESTING = 64
DECODER = json.JSONDecoder(strict=False, parse_int=str, parse_float=str)


class JsonRecords:
    """The records in a JSON file.

    Iterates over the bytes of each, and of each outermost object that holds none.
    """

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = iter(chunks)
        self._text = ""  # as Latin-1, so that a character is a byte
        self._at = 0
        self._open: list[int | None] = []  # where each object began, until it has held a record

    def __iter__(self) -> Iterator[bytes]:
        while token := self._next_token():
            self._at = token.end()
            if token["array"]:
                yield self._record(token.start())
            elif token["mark"] and self._open and (start := self._open[-1]) is not None:
                self._open.pop()
                yield self._record(start)
            elif token[0] == "{":
                self._open = [*self._open[-_DEEPEST_NESTING:], token.start()]
            elif token[0] == "}" and self._open:
                start = self._open.pop()
                if start is not None and not self._open:
                    yield self._text[start : self._at].encode("latin-1")
        if self._open and (start := self._open[0]) is not None:
            yield self._text[start:].encode("latin-1")

    def _record(self, start: int) -> bytes:
        self._open = [None] * len(self._open)
        self._at = start
        while (end := self._end_of_record()) is None:
            if len(self._text) - self._at > LARGEST_RECORD or not self._fill():
                end = self._start_of_next() or len(self._text)
                break
        record, self._at = self._text[self._at : end], end
        return record.encode("latin-1")

    def _end_of_record(self) -> int | None:
        """None if more must be read to tell."""
        try:
            return DECODER.raw_decode(self._text, self._at)[1]
        except json.JSONDecodeError as error:
            may_go_on = error.msg.startswith("Unterminated") or error.pos > len(self._text) - 10
            return None if may_go_on else self._start_of_next()
        except RecursionError:
            return self._start_of_next()

    def _start_of_next(self) -> int | None:
        """After a malformed record. The records of a file all begin alike."""
        key = _FIRST_KEY.match(self._text, self._at)
        alike = rf'\{{\s*(?:{key[1]}|"leader")' if key else r"\n[\[{]"
        found = re.compile(alike).search(self._text, self._at + 1)
        return found.start() if found else None

    def _next_token(self) -> re.Match[str] | None:
        while True:
            found = _TOKEN.search(self._text, self._at)
            is_whole = found is not None and found.end() + _LOOKAHEAD < len(self._text)
            if found is None:
                self._at = len(self._text)
            if is_whole or len(self._text) - self._at > LARGEST_RECORD or not self._fill():
                return found

    def _fill(self) -> bool:
        """Read on. At least doubles what is held, so that searching it again stays linear."""
        starts = [None if at is None or self._at - at > LARGEST_RECORD else at for at in self._open]
        kept = min([self._at, *(at for at in starts if at is not None)])
        more = bytearray()
        for chunk in self._chunks:
            more += chunk
            if len(more) > max(len(self._text) - kept, _LOOKAHEAD):
                break
        if more:
            self._text, self._at = self._text[kept:] + more.decode("latin-1"), self._at - kept
            self._open = [None if at is None else at - kept for at in starts]
        return bool(more)
