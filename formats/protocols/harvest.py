"""The query port of a Harvest Broker: one line of query, and the hits until the Broker hangs up."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from formats.protocols.terms import check_has_words
from formats.serialisation.soif import SoifObject
from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message
from querylang.tree import And, Not, Or, Query, Term

_LINE = re.compile(rb"([0-9]{3})(?: +- ?(.*))?", re.DOTALL)
_ATTRIBUTE = re.compile(rb"([!-?A-z|~]+) +([0-9]{1,9})")
_GREETING, _HIT, _VALUE, _END_OF_HIT = 200, 120, 127, 130
_NOTICES = (101, 103, 111)
# Nothing can be escaped, "#" starts a command, and the indexer has operators of its own.
UNSAFE = re.compile(r"[^\w\u0300-\u036f\u0900-\u0eff'’+&/@. -]")


class BadBrokerReply(Fault):
    """A reply that is not a Harvest Broker's, is cut off, or is too large."""

    diagnostic = Bib1.PERMANENT_SYSTEM_ERROR


class BrokerRefusal(Fault):
    """The Broker has answered with an error of its own."""

    diagnostic = Bib1.MALFORMED_QUERY


@dataclass(frozen=True)
class HarvestSyntax:
    """A writer of queries in a Harvest Broker's language.

    An example is `(Title : "graph theory") AND (Author : "meyer")`. The attribute "" is the whole
    object.
    """

    attributes: Mapping[int, Sequence[str]]
    wildcard: str = ""
    quote_attribute: bool = False  # "title=graph theory"

    def write(self, query: Query) -> str:
        match query:
            case And(operands):
                return _joined("AND", map(self.write, operands))
            case Or(operands):
                return _joined("OR", map(self.write, operands))
            case Not(wanted, unwanted):
                return _joined("EXCEPT", map(self.write, (wanted, unwanted)))
            case Term():
                clauses = [self._clause(name, query) for name in self.attributes[query.field]]
                return clauses[0] if len(clauses) == 1 else _joined("OR", clauses)
        raise AssertionError(f"{query} is beyond the capabilities")

    def _clause(self, attribute: str, term: Term) -> str:
        check_has_words(term)
        pieces = [UNSAFE.sub(" ", piece) for piece in term.pieces()]
        text = " ".join(self.wildcard.join(pieces).split())
        if not attribute:
            return f'"{text}"'
        return f'"{attribute}={text}"' if self.quote_attribute else f'{attribute} : "{text}"'


def _joined(operator: str, operands: Iterable[str]) -> str:
    """The operators have no precedence, so all but a plain term stands in parentheses."""
    enclosed = (each if re.fullmatch('"[^"]*"', each) else f"({each})" for each in operands)
    return f" {operator} ".join(enclosed)


def request(query: bytes, attributes: Iterable[str], options: Iterable[str], limit: int) -> bytes:
    """Encode a search request for a Harvest broker.

    `query` is what QuerySyntax wrote. `options` are for the indexer, such as "matchword".
    """
    flags = [f"#attribute {name}" for name in attributes]
    flags += [f"#index {option}" for option in (f"maxfiles {limit}", *options)]
    return b"#USER %s #END %s\r\n" % (" ".join(flags).encode(), query)


class ReplyReader:
    """An incremental parser of a Harvest Broker's reply.

    Its methods raise BadBrokerReply and BrokerRefusal.
    """

    def __init__(self, largest_reply: int = 32 * 2**20) -> None:
        self.was_greeted = False
        self.has_answered = False  # with any line after its greeting
        self.hits: list[SoifObject] = []  # the complete ones
        self._largest = largest_reply
        self._size = 0
        self._buffer = bytearray()
        self._searched = 0  # how much of the buffer is known to have no line end
        self._hit: SoifObject | None = None
        self._announced: tuple[str, int] | None = None  # the name and length of the next value

    def receive_data(self, data: bytes) -> None:
        self._size += len(data)
        if self._size > self._largest:
            message = Message(
                "The target's reply is larger than {limit} bytes.", limit=self._largest
            )
            raise BadBrokerReply(message)
        self._buffer += data
        while self._read_value() if self._announced else self._read_line():
            pass

    def receive_end(self) -> None:
        if not self._announced:
            self.receive_data(b"\n")
        if self._hit:
            raise BadBrokerReply(Message("The target's reply ends in the middle of a record."))

    def _read_value(self) -> bool:
        assert self._hit is not None
        assert self._announced is not None
        name, length = self._announced
        if len(self._buffer) < length:
            return False
        self._hit.attributes.append((name, bytes(self._buffer[:length])))
        del self._buffer[:length]
        self._announced = None
        return True

    def _read_line(self) -> bool:
        end = self._buffer.find(b"\n", self._searched)
        self._searched = len(self._buffer) if end < 0 else 0
        if end < 0:
            return False
        line = bytes(self._buffer[:end]).strip()
        del self._buffer[: end + 1]
        if parts := _LINE.fullmatch(line):
            self._take(int(parts[1]), (parts[2] or b"").strip())
        elif line:
            raise _not_a_broker()
        return True

    def _take(self, code: int, text: bytes) -> None:
        if code in _NOTICES and b"ERROR" in text:
            cause = text.decode("latin-1")[:500]
            message = Message(
                "The target reports: {code} {text}", code=code, text=cause
            ).for_readers(Message("The catalogue reports: {text}"))
            raise BrokerRefusal(message, detail=cause)
        if not self.was_greeted:
            if code != _GREETING:
                raise _not_a_broker()
            self.was_greeted = True
            return
        self.has_answered = True
        if code in (_HIT, _END_OF_HIT):
            if self._hit:
                self.hits.append(self._hit)
            self._hit = SoifObject("FILE", _url(text), []) if code == _HIT else None
        elif code == _VALUE:
            announced = _ATTRIBUTE.fullmatch(text)
            if not (announced and self._hit):
                raise _not_a_broker()
            self._announced = announced[1].decode(), int(announced[2])


def _url(text: bytes) -> str:
    return re.sub(rb"[^!-~]", lambda byte: b"%%%02X" % ord(byte[0]), text).decode()


def _not_a_broker() -> BadBrokerReply:
    return BadBrokerReply(Message("The target's reply is not that of a Harvest Broker."))
