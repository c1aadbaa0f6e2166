"""Replies that a server sends twice, where the protocol does not say which request a reply is to.

A copy that arrives before the next request is sent gives itself away. One that arrives later looks
like the answer, except that it equals an earlier reply. So does an honest "no hits", though, and
only asking again tells the two apart. No I/O.
"""

from collections import deque

from querylang.messages import Message
from targets.faults import ConnectionLost

_RECENT_REPLIES = 8
_REPEATABLE_REPLIES = 100


class OutOfStep(ConnectionLost):
    """The server has sent what nobody asked for, so only a new connection can be believed."""

    def __init__(self) -> None:
        super().__init__(Message("The target sent a reply that nobody had asked for."))


class RepeatableReplies:
    """The hashes of replies that one server has proved to give to different questions.

    They are believed without asking again, which spares the server a second search for each one
    that finds nothing. A server that has once been out of step gets no such credit.
    """

    def __init__(self) -> None:
        self._replies: deque[int] = deque(maxlen=_REPEATABLE_REPLIES)
        self.is_revoked = False

    def __contains__(self, reply: int) -> bool:
        return not self.is_revoked and reply in self._replies

    def add(self, reply: int) -> None:
        self._replies.append(reply)

    def revoke(self) -> None:
        self.is_revoked = True


class RecentReplies:
    """The hashes of one connection's last replies, each with that of its question."""

    def __init__(self) -> None:
        self._exchanges: deque[tuple[int, int]] = deque(maxlen=_RECENT_REPLIES)

    def __contains__(self, reply: int) -> bool:
        return any(reply == earlier for _, earlier in self._exchanges)

    @property
    def last(self) -> int | None:
        return self._exchanges[-1][1] if self._exchanges else None

    def add(self, question: int, reply: int) -> None:
        self._exchanges.append((question, reply))

    def answered_another(self, question: int, reply: int) -> bool:
        return any(reply == earlier and question != asked for asked, earlier in self._exchanges)
