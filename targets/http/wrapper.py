"""The wrapper for web targets, which sends their requests."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from formats.markup.html_parsing import Document, DocumentFormat, UnreadableDocument
from querylang.declared import MAIN_SLOT
from querylang.diagnostics import Bib1
from querylang.fields import field_name
from querylang.fitting import Capabilities, Feature
from querylang.messages import Fault, Message
from querylang.tree import Query, QueryFault, SortKey
from targets.contract import Batch, Connection, Entry, Format, Hits, Translation, Window, Wrapper
from targets.faults import BadReply, ConnectionLost, Refused, ResultSetGone, Unreachable
from targets.http.paging import Pager, PageToFetch
from targets.http.reading import HitList, ListedHit, ScrapedRecord, SelectorMismatch, SiteReader
from targets.http.settings import HttpTargetSettings
from targets.http.templates import Request
from targets.transport.web import ForeignHost, HttpReply

_DETAILED = (Format.HTML, Format.DESCRIPTION, Format.HOLDINGS)


_Search = dict[str, str]  # the values for placeholders


class HttpWrapper(Wrapper[HttpTargetSettings, _Search]):
    """The wrapper for a web site or a web service."""

    Settings = HttpTargetSettings

    def __init__(self, settings: HttpTargetSettings) -> None:
        super().__init__(settings)
        self._syntax = settings.query.syntax(settings.fields)
        self._reader = SiteReader(settings)

    def capabilities(self) -> Capabilities:
        offered = self._syntax.capabilities()
        sorting = {Feature.SORT} if self.settings.sort.keys else set()
        return replace(offered, features=offered.features | sorting)

    def formats(self) -> Sequence[Format]:
        settings, detail = self.settings, self.settings.detail
        has = {
            Format.HTML: detail and detail.format is DocumentFormat.HTML,
            Format.HOLDINGS: settings.copies or settings.holdings or (detail and detail.copies),
            Format.SOIF: settings.results.format is DocumentFormat.SOIF and not settings.record,
        }
        native = [Format(settings.results.native)] if settings.results.native else []
        return native + [name for name, present in has.items() if present]

    def translate(self, query: Query, order: Sequence[SortKey]) -> Translation[_Search]:
        settings, written = self.settings, self._syntax.write(query)
        values = written.slots | self._sorting(order)
        # Now, so that a term which the request cannot carry is refused before anything is sent.
        others = dict.fromkeys(settings.request.placeholders(), "0")
        settings.request.fill(settings.address[0], others | values, settings.query_charset)
        parts = [f"{name}={text}" for name, text in sorted(written.slots.items()) if text]
        text = written.slots[MAIN_SLOT] if list(written.slots) == [MAIN_SLOT] else " & ".join(parts)
        return Translation(values, text, written.warnings)

    def _sorting(self, order: Sequence[SortKey]) -> dict[str, str]:
        sort = self.settings.sort
        if not order:
            return {"sort": "", "order": ""}
        if len(order) > 1 or order[0].field not in sort.keys:
            fields = ", ".join(map(field_name, sort.keys))
            message = Message(
                "The target sorts by just one of these fields: {fields}.", fields=fields
            )
            raise QueryFault(message, Bib1.CANNOT_SORT)
        direction = sort.descending if order[0].descending else sort.ascending
        return {"sort": sort.keys[order[0].field], "order": direction}

    async def open(self, address: str) -> "HttpConnection":
        connection = HttpConnection(self.settings, self._reader, address)
        try:
            await connection.begin_session()
        except BaseException:
            await connection.close()
            raise
        return connection


class HttpConnection(Connection[_Search, int]):
    """A session with a web target.

    It holds its latest search only, as does the session that a site's links depend on.
    """

    def __init__(self, settings: HttpTargetSettings, reader: SiteReader, address: str) -> None:
        self._settings = settings
        self._reader = reader
        self._client = settings.client(address)
        self._session_values: dict[str, str] = {}
        self._searches = 0
        self._search: _Search = {}
        self._pager = Pager(settings)

    async def begin_session(self) -> None:
        if session := self._settings.session:
            reply = await self._send(
                session.fill(self._client.address, {}, self._settings.query_charset)
            )
            reply.check()
            if session.values:
                page = self._page(reply, session.format)
                self._session_values = self._reader.session_values(page)

    async def search(self, query: _Search, window: Window) -> tuple[Hits[int], Batch]:
        self._searches += 1
        self._search, self._pager = query, Pager(self._settings)
        step = self._pager.step(window.start, window.count)
        assert step is not None
        try:
            warnings = self._pager.take(step, await self._listing(step))
        except (SelectorMismatch, Refused) as fault:
            if self._settings.session and self._searches > 1:  # which may have expired
                raise ConnectionLost(fault.message) from fault
            raise
        at_hand = [] if self._is_detailed(window) else self._pager.hits(window.start, window.count)
        hits = Hits(self._searches, self._pager.total, self._pager.exact)
        return hits, Batch([hit.entry() for hit in at_hand], warnings)

    async def fetch(self, hits: Hits[int], window: Window) -> Batch:
        if hits.handle != self._searches:
            raise ResultSetGone
        try:
            warnings = await self._reach(window)
        except ForeignHost:
            raise
        except (SelectorMismatch, Refused):
            if not (self._settings.paging.next or self._settings.paging.request):
                raise
            # Tokens and sessions expire, and sites have no common way of saying so.
            self._pager = Pager(self._settings)
            await self.begin_session()
            warnings = await self._reach(window)
        hits.total, hits.exact = self._pager.total, self._pager.exact
        found = self._pager.hits(window.start, window.count)
        if not found and window.start > (limit := self._settings.max_hits):
            warnings.append(Message("The target gives only its first {limit} hits.", limit=limit))
        if found and self._is_detailed(window):
            # One at a time, so that the deadline loses none that has arrived.
            return Batch([await self._detailed(found[0], window.format, warnings)], warnings)
        return Batch([hit.entry() for hit in found], warnings)

    async def close(self) -> None:
        await self._client.close()

    async def _reach(self, window: Window) -> list[Message]:
        warnings = []
        while step := self._pager.step(window.start, window.count):
            warnings += self._pager.take(step, await self._listing(step))
        return warnings

    async def _listing(self, step: PageToFetch) -> HitList:
        settings, paging = self._settings, self._settings.paging
        if paging.by == "link" and not step.is_opening:
            request = Request(step.cursor, None, {})
        else:
            template = settings.request if step.is_opening else paging.request or settings.request
            values = self._pager.placeholders(step) | self._session_values | self._search
            request = template.fill(self._client.address, values, settings.query_charset)
        reply = await self._send(request)
        if reply.status in (400, 404, 422, 500):  # whose bodies may say more than the status
            with suppress(BadReply):
                page = self._page(reply, settings.results.format)
                if reply.status == 404 and self._reader.says_empty(page):
                    return HitList([])
                self._reader.check(page)
        reply.check()
        page = self._page(reply, settings.results.format)
        return self._reader.listing(page, is_first=step.start == 1)

    def _is_detailed(self, window: Window) -> bool:
        detail = self._settings.detail
        return detail is not None and (detail.always or window.format in _DETAILED)

    async def _detailed(self, hit: ListedHit, wanted: Format, warnings: list[Message]) -> Entry:
        """Without its detail page a hit is still shown, unless that page is what was asked for."""
        detail = self._settings.detail
        if not (detail and isinstance(hit.content, ScrapedRecord)):
            return hit.entry()
        try:
            if not hit.link:
                raise Refused(Message("The hit has no link to a detail page."))
            reply = await self._client.request(hit.link)
            return self._reader.detailed(hit.content, self._page(reply, detail.format))
        except (Refused, BadReply, Unreachable, ConnectionLost) as fault:
            if wanted is Format.HTML:
                return Fault(fault.message, Bib1.ERROR_IN_PRESENTING)
            warnings.append(
                Message("A detail page is missing. {cause}", cause=fault.message).for_readers(
                    Message("Some details of a title are missing.")
                )
            )
            return hit.entry()

    async def _send(self, request: Request) -> HttpReply:
        return await self._client.request(
            request.url, body=request.body, headers=request.headers, check=False
        )

    def _page(self, reply: HttpReply, kind: DocumentFormat) -> Document:
        try:
            return Document.read(reply.body, kind, reply.url, reply.charset, self._settings.charset)
        except UnreadableDocument as fault:
            raise BadReply(fault.message) from None
