"""Sessions that move between brokers. Redis has what was asked, and each broker searches itself."""

import asyncio
import contextlib
import time

import msgspec

from broker.frontends.pazpar2.sessions import Pazpar2Session, Pazpar2Sessions
from broker.search.core.requests import Search
from broker.search.core.shared_state import SharedState
from broker.search.merging import Facet, SortCriterion
from broker.settings.api import ApiSettings
from querylang.messages import Fault
from querylang.portable import QueryNode
from targets.contract import Window


class _Asked(msgspec.Struct):
    id: str
    query: QueryNode
    databases: tuple[str, ...]
    window: Window
    order: list[SortCriterion]
    limits: dict[Facet, list[str]]


class _Outline(msgspec.Struct):
    version: int
    allows_others: bool
    allowed: dict[str, bool]
    asked: _Asked | None


class Handover:
    def __init__(
        self, shared: SharedState, sessions: Pazpar2Sessions, settings: ApiSettings
    ) -> None:
        self._shared = shared
        self._sessions = sessions
        self._settings = settings
        self._lifetime = int(settings.session_timeout) + 1

    async def take(self, session_id: str) -> None:
        """Bring this broker's session up to date. Another's search is noted, but not begun."""
        key = _key(session_id[:100])
        data, answered = await asyncio.gather(
            self._shared.get(key, self._lifetime),
            self._shared.get(f"{key}:answered", self._lifetime),
        )
        session, version = self._sessions.find(session_id), 0
        with contextlib.suppress(msgspec.MsgspecError, Fault):  # none, or another release's
            outline = msgspec.json.decode(data or b"", type=_Outline)
            session = session or self._sessions.open(self._settings, session_id)
            if (version := outline.version) > session.version:
                search_id = session.search_id
                _adopt(session, outline)
                if session.search_id != search_id:
                    self._sessions.charge(session, client="")  # until somebody has it begun
                    self._sessions.make_room(self._settings, spared=session)
        if session:
            session.is_said_to_be_answered |= answered == session.search_id.encode()
            if version < session.version:  # Redis has lost it
                await self._put(session)

    async def give(self, session: Pazpar2Session) -> None:
        """After a change of its targets or of its search. The latest change wins."""
        session.version = max(session.version + 1, time.time_ns())
        await self._put(session)

    async def catch_up(self, session: Pazpar2Session) -> None:
        """A client that another broker has told that all targets have answered asks only once."""
        search = session.search
        if search and session.is_said_to_be_answered and not session.is_answered:
            await search.finished()

    async def report(self, session: Pazpar2Session) -> None:
        """After a reply that says how far the search has got."""
        if session.search and not session.search.active and not session.is_answered:
            session.is_answered = True
            key = f"{_key(session.id)}:answered"
            await self._shared.put(key, session.search_id.encode(), self._lifetime)

    async def _put(self, s: Pazpar2Session) -> None:
        asked = None
        if request := s.request:
            query, limits = QueryNode.of(request.query), {f: list(v) for f, v in s.limits.items()}
            asked = _Asked(
                s.search_id, query, request.databases, request.window, s.usual_order, limits
            )
        outline = _Outline(s.version, s.allows_others, s.allowed, asked)
        await self._shared.put(_key(s.id), msgspec.json.encode(outline), self._lifetime)


def _key(session_id: str) -> str:
    return f"pazpar2:{session_id}"


def _adopt(session: Pazpar2Session, outline: _Outline) -> None:
    if (asked := outline.asked) and asked.id != session.search_id:
        request = Search(query=asked.query.query(), databases=asked.databases, window=asked.window)
        session.ask(request, asked.order, asked.limits, asked.id)
    session.version = outline.version
    session.allows_others, session.allowed = outline.allows_others, outline.allowed
