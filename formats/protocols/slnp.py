"""SLNP, the line protocol of Sisis library systems: any command, its reply, and title queries."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from formats import charsets
from formats.protocols.terms import check_has_words
from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message
from querylang.tree import And, Not, Or, Query, QueryFault, Term

_REPLY_LINE = re.compile(rb"([0-9]{3})(?:[ \t]+(.*))?", re.DOTALL)
_NAME = re.compile(r"[!-9;-~]+")
_FRAMING = ("slnpendcommand", "slnpbegin", "slnpend")
_CONTROLS = re.compile("[\x00-\x08\x0a-\x1f\x7f-\x9f\u2028\u2029]")
_GREETING = 220
_HEADING, _FIELD, _SEPARATOR, _MEMBER, _BEGIN, _END = range(600, 606)
_MAX_DEPTH = 20


class BadSlnp(Fault):
    """A reply that is not SLNP. The message repeats none of it, since it may hold a PIN."""

    diagnostic = Bib1.PERMANENT_SYSTEM_ERROR


class UnsendableValue(QueryFault):
    """A parameter's value that an SLNP request cannot carry."""

    diagnostic = Bib1.MALFORMED_TERM


@dataclass(slots=True)
class SlnpGroup:
    """Named values in their order, and the groups inside."""

    fields: list[tuple[str, str]] = field(default_factory=list, repr=False)
    groups: list["SlnpGroup"] = field(default_factory=list)

    def get(self, name: str) -> str:
        """The first value of that name, or an empty one."""
        return next((value for key, value in self.fields if key == name), "")

    def content(self) -> tuple[object, ...]:
        """All that is in it, in a form that can be hashed."""
        return *self.fields, *(group.content() for group in self.groups)

    def records(self) -> list["SlnpGroup"]:
        """The repeated records in either list style, also where a group is only their wrapper."""
        return [
            record for each in self.groups for record in ([each] if each.fields else each.records())
        ]


@dataclass(slots=True)
class SlnpReply(SlnpGroup):
    """A whole SLNP reply: its values and groups, and its closing status line."""

    code: int = 0  # of the last line
    text: str = ""
    heading: str = ""  # of the line 600, where servers name the command

    @property
    def is_error(self) -> bool:
        return self.code >= 500

    @property
    def is_greeting(self) -> bool:
        return self.code == _GREETING


def check_name(name: str) -> str:
    """The name of a command or parameter. Raises ValueError for one that a line cannot hold."""
    if not _NAME.fullmatch(name) or name.lower() in _FRAMING:
        raise ValueError(f"{name!r} cannot be a name in SLNP")
    return name


def line_charset(name: str) -> str:
    """Our name of a character set that can carry SLNP's lines. Raises ValueError."""
    charset, sample = charsets.canonical_name(name), "250 SLNP:\n"
    if charsets.encode(sample, charset) != sample.encode():
        raise ValueError(f"{name} does not include ASCII")
    return charset


class Codec:
    """The encoder of one SLNP connection's requests, and the parser of its replies.

    A greeting that names a character set changes the one in use.

    `escapes` is for servers that write a line break as backslash and n, and double a backslash.
    """

    def __init__(
        self,
        charset: str = "utf-8",
        *,
        follow_greeting: bool = True,
        escapes: bool = False,
        largest_reply: int = 16 * 2**20,
    ) -> None:
        self.charset = charset
        self._follow_greeting = follow_greeting
        self._escapes = escapes
        self._largest = largest_reply
        self._buffer = bytearray()
        self._searched = 0  # how much of the buffer is known to have no line end
        self._size = 0  # of the reply's lines so far
        self._reply = SlnpReply()
        self._open: list[SlnpGroup] = []  # between 604 and 605, outermost first
        self._run: SlnpGroup | None = None  # 603 lines since the last 602

    def request(self, command: str, parameters: Mapping[str, str]) -> bytes:
        """Encode a command with its parameters.

        Raises UnsendableValue, which names the parameter but not its value.
        """
        lines = [check_name(command).encode()]
        lines += [self._parameter(check_name(name), value) for name, value in parameters.items()]
        return b"\n".join([*lines, b"SLNPEndCommand\n"])

    @property
    def is_within_reply(self) -> bool:
        """Whether a part of a reply has arrived, after `next_reply` has given None.

        Blank lines between replies do not count.
        """
        return bool(self._buffer.strip()) or self._reply != SlnpReply()

    def receive_data(self, data: bytes) -> None:
        self._buffer += data

    def next_reply(self) -> SlnpReply | None:
        """The next whole reply, or None until more has been received. Raises BadSlnp."""
        while (end := self._buffer.find(b"\n", self._searched)) >= 0:
            line = bytes(self._buffer[:end]).strip()
            del self._buffer[: end + 1]
            self._searched = 0
            self._size += end + 1
            self._check_size(self._size)
            if line and self._take(line):
                reply, self._reply = self._reply, SlnpReply()
                self._open, self._run, self._size = [], None, 0
                return reply
        self._searched = len(self._buffer)
        self._check_size(self._size + len(self._buffer))
        return None

    def _parameter(self, name: str, value: str) -> bytes:
        if self._escapes:
            value = re.sub(r"\r\n?|\n", r"\\n", value.replace("\\", "\\\\"))
        if _CONTROLS.search(value):
            message = Message(
                "The value of {name} has a line break or a control character.", name=name
            )
            raise UnsendableValue(message)
        try:
            return name.encode() + b":" + charsets.encode(value, self.charset)
        except UnicodeEncodeError:
            message = Message(
                "The value of {name} cannot be written in the target's character set, {charset}.",
                name=name,
                charset=self.charset,
            ).for_readers(Message("The library system cannot take some of these characters."))
            raise UnsendableValue(message, Bib1.UNSUPPORTED_CHARACTERS) from None

    def _check_size(self, size: int) -> None:
        if size > self._largest:
            raise BadSlnp(
                Message("The target's reply is larger than {limit} bytes.", limit=self._largest)
            )

    def _take(self, line: bytes) -> bool:
        """Whether the line ends the reply."""
        parts = _REPLY_LINE.fullmatch(line)
        if not parts or parts[1][:1] not in b"256":
            raise _not_slnp()
        code, text = int(parts[1]), charsets.decode(parts[2] or b"", self.charset)
        if code < 600:
            self._reply.code, self._reply.text = code, self._unescaped(text)
            if code == _GREETING and self._follow_greeting:
                self._adopt_charset(text)
        elif code == _HEADING:
            self._reply.heading = text
        elif code == _FIELD:
            self._reply.fields.append(self._pair(text))
        elif code == _MEMBER:
            if not (self._open or self._run):
                self._run = self._begin_group()
            (self._run or self._open[-1]).fields.append(self._pair(text))
        elif code in (_SEPARATOR, _BEGIN, _END):
            self._run = None
            if code == _BEGIN:
                self._open.append(self._begin_group())
            elif code == _END and self._open:
                self._open.pop()
        return code < 600

    def _begin_group(self) -> SlnpGroup:
        if len(self._open) >= _MAX_DEPTH:
            raise _not_slnp()
        group = SlnpGroup()
        (self._open[-1] if self._open else self._reply).groups.append(group)
        return group

    def _pair(self, text: str) -> tuple[str, str]:
        name, _, value = text.partition(":")
        return name.strip(), self._unescaped(value.strip())

    def _unescaped(self, text: str) -> str:
        if not self._escapes:
            return text
        # Koha's server doubles the backslash of its own line breaks, too.
        return re.sub(r"\\\\?n|\\\\", lambda found: "\n" if "n" in found[0] else "\\", text)

    def _adopt_charset(self, greeting: str) -> None:
        if named := re.search(r"@\s*charset\s*:\s*([\w.:-]{1,40})", greeting, re.IGNORECASE):
            try:
                self.charset = line_charset(named[1])
            except ValueError:
                message = Message(
                    "The target's character set, {name}, is unknown; set 'charset'.", name=named[1]
                )
                raise BadSlnp(message) from None


def _not_slnp() -> BadSlnp:
    return BadSlnp(Message("The target's reply is not SLNP."))


@dataclass(frozen=True)
class SlnpSyntax:
    """A writer of SLNP title queries.

    An example is `0331="graph theor?" AND 0100="meyer"`. A field may be several categories.
    """

    categories: Mapping[int, Sequence[str]]
    operators: tuple[str, str, str] = ("AND", "OR", "NOT")
    wildcard: str = "?"

    @property
    def unsafe(self) -> re.Pattern[str]:
        """The pattern of the characters that a term cannot carry.

        No way to escape is known, so what has a meaning between quotes becomes a blank.
        """
        return re.compile(f'["\\\\{re.escape(self.wildcard)}]|{_CONTROLS.pattern}')

    def write(self, query: Query) -> str:
        both, either, without = self.operators
        match query:
            case And(operands):
                return f" {both} ".join(map(self._operand, operands))
            case Or(operands):
                return f" {either} ".join(map(self._operand, operands))
            case Not(wanted, unwanted):
                return f"{self._operand(wanted)} {without} {self._operand(unwanted)}"
            case Term():
                quoted = self._quoted(query)
                return f" {either} ".join(f"{c}={quoted}" for c in self.categories[query.field])
        raise AssertionError(f"{query} is beyond the capabilities")

    def _operand(self, query: Query) -> str:
        is_single = isinstance(query, Term) and len(self.categories[query.field]) == 1
        return self.write(query) if is_single else f"({self.write(query)})"

    def _quoted(self, term: Term) -> str:
        check_has_words(term)
        text = " ".join(self.unsafe.sub(" ", term.text).split())
        return f'"{text}{self.wildcard * term.right_truncated}"'
