"""The wrapper for SLNP targets: a search names a hit list, from which titles are presented."""

import asyncio
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from formats.protocols import slnp
from formats.protocols.terms import blanked
from formats.records import Record
from querylang import fields
from querylang.diagnostics import Bib1
from querylang.fitting import Capabilities, Feature
from querylang.messages import Message
from querylang.tree import Query, SortKey
from targets.contract import Batch, Connection, Entry, Format, Hits, Translation, Window, Wrapper
from targets.faults import BadReply, Refused, ResultSetGone
from targets.slnp import records
from targets.slnp.session import CommandRefused, SlnpSession
from targets.slnp.settings import Command, SlnpSettings
from targets.transport.duplicate_replies import OutOfStep, RepeatableReplies

_FEATURES = (Feature.AND, Feature.OR, Feature.NOT, Feature.PHRASE, Feature.RIGHT_TRUNCATION)
_PARTS_OF_ANY = (fields.TITLE, fields.AUTHOR, fields.SUBJECT)
_PAGE = 100  # of copies or related titles
_REMEMBERED_LISTS = 100
_SETTLING_TIME = 0.1  # a hit list is not always ready when its search has been answered


@dataclass(slots=True)
class _HitList:
    query: str
    name: str = ""


class SlnpWrapper(Wrapper[SlnpSettings, str]):
    """The wrapper for an SLNP server."""

    Settings = SlnpSettings

    def __init__(self, settings: SlnpSettings) -> None:
        super().__init__(settings)
        words = settings.query
        operators = words.and_, words.or_, words.not_
        self._syntax = slnp.SlnpSyntax(settings.fields, operators, words.wildcard)
        self._repeatable_replies = RepeatableReplies()

    def capabilities(self) -> Capabilities:
        own = frozenset(self.settings.fields)
        parts = tuple(field for field in _PARTS_OF_ANY if field in own)
        virtual = {fields.ANY: parts} if parts and fields.ANY not in own else {}
        return Capabilities(own, frozenset(_FEATURES), virtual, expand_isbn=fields.ISBN in own)

    def formats(self) -> Sequence[Format]:
        commands = self.settings.commands
        needs = {
            Format.SISIS: commands.present,
            Format.HOLDINGS: commands.copies,
            Format.HIERARCHY: commands.volumes or commands.parents,
        }
        return [offered for offered, command in needs.items() if command]

    def translate(self, query: Query, order: Sequence[SortKey]) -> Translation[str]:
        text = self._syntax.write(query)
        return Translation(text, text, blanked(query, self._syntax.unsafe))

    async def open(self, address: str) -> "SlnpConnection":
        session = await SlnpSession.open(address, self.settings, self._repeatable_replies)
        return SlnpConnection(session, self.settings)


class SlnpConnection(Connection[str, _HitList]):
    """A connection to an SLNP server, with the hit lists that it has made."""

    def __init__(self, session: SlnpSession, settings: SlnpSettings) -> None:
        self._session = session
        self._settings = settings
        self._commands = settings.commands
        self._statuses = {code.lower(): meaning for code, meaning in settings.statuses.items()}
        # A server may give each search the same name, and so replace the list before it.
        self._queries_by_name: dict[int, int] = {}  # hashes, since a query may be long

    async def search(self, query: str, window: Window) -> tuple[Hits[_HitList], Batch]:
        # A connection that has been out of step serves the lists that it has, and nothing new.
        await self._session.drop_unsolicited()
        if self._session.was_out_of_step and self._queries_by_name:
            raise OutOfStep
        hits = Hits(_HitList(query), 0)
        await self._search(hits)
        return hits, Batch()

    async def fetch(self, hits: Hits[_HitList], window: Window) -> Batch:
        if self._queries_by_name.get(hash(hits.handle.name)) != hash(hits.handle.query):
            raise ResultSetGone
        found = []
        with suppress(CommandRefused):
            found = await self._present(hits, window)
        if not found:
            # No code is known to tell a list that has expired from one that is not ready yet.
            await self._search(hits)
            await asyncio.sleep(_SETTLING_TIME)
            found = await self._present(hits, window)
        return Batch([await self._entry(hit, window.format) for hit in found])

    async def close(self) -> None:
        self._session.close()

    async def _search(self, hits: Hits[_HitList]) -> None:
        command, hit_list = self._commands.search, hits.handle
        reply = await self._ask(command, query=hit_list.query)
        total = reply.get(command.reply["hits"]) if reply.fields or reply.groups else "0"
        if not re.fullmatch("[0-9]{1,15}", total):
            raise BadReply(_lacks(command, "hits"))
        hits.total, hit_list.name = int(total), reply.get(command.reply["hit_list"])
        self._queries_by_name[hash(hit_list.name)] = hash(hit_list.query)
        if len(self._queries_by_name) > _REMEMBERED_LISTS:
            del self._queries_by_name[next(iter(self._queries_by_name))]

    async def _present(self, hits: Hits[_HitList], window: Window) -> list[slnp.SlnpGroup]:
        count = min(window.count, self._settings.page_size)
        command, stretch = self._commands.present, _stretch(window.start, count)
        reply = await self._ask(command, hit_list=hits.handle.name, **stretch)
        return reply.records()[:count]

    async def _entry(self, hit: slnp.SlnpGroup, wanted: Format) -> Entry:
        try:
            if wanted is Format.HIERARCHY:
                return await self._with_related_titles(hit)
            record = records.title(hit, self._settings)
            if wanted in (Format.HOLDINGS, Format.DESCRIPTION) and (ask := self._commands.copies):
                copies = await self._list(ask, hit)
                record.metadata.holdings = [
                    records.copy(copy, ask.reply, self._statuses) for copy in copies
                ]
        except Refused as refusal:
            if wanted is not Format.DESCRIPTION:
                return refusal
            record.metadata.warnings.append(refusal.message)
        return record

    async def _with_related_titles(self, hit: slnp.SlnpGroup) -> Record:
        roles = {"parent": self._commands.parents, "volume": self._commands.volumes}
        related = [
            records.related_title(role, entry, command.reply)
            for role, command in roles.items()
            if command
            for entry in await self._list(command, hit)
        ]
        return records.title(hit, self._settings, related)

    async def _list(self, command: Command, hit: slnp.SlnpGroup) -> list[slnp.SlnpGroup]:
        """All that belongs to a title. There is no total: a short page is the last."""
        key = hit.get(self._commands.present.reply["key"])
        if not key:
            raise Refused(_lacks(self._commands.present, "key"), Bib1.ERROR_IN_PRESENTING)
        found: list[slnp.SlnpGroup] = []
        while True:
            page = (await self._ask(command, key=key, **_stretch(len(found) + 1, _PAGE))).records()
            if page == found[:_PAGE]:  # the command does not page
                return found
            found += page
            if len(page) != _PAGE:
                return found

    async def _ask(self, command: Command, **values: object) -> slnp.SlnpReply:
        return await self._session.look_up(command.name, command.filled(**values))


def _stretch(first: int, count: int) -> dict[str, int]:
    return {"first": first, "count": count, "last": first + count - 1}


def _lacks(command: Command, word: str) -> Message:
    return Message(
        "The reply to {command} has no usable {name}.",
        command=command.name,
        name=command.reply[word],
    )
