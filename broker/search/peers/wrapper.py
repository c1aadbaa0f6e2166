"""The wrappers for `protocol = "broker"`: of the mount itself, and of each target found there."""

from collections.abc import Sequence
from typing import Any

import structlog
from pydantic import Field, SecretStr

from broker.access import CALLER
from broker.search.peers import wire
from broker.search.peers.trust import SIGNATURE_HEADER, sign
from formats.scan import ScanList
from querylang import ccl, portable
from querylang.diagnostics import Bib1
from querylang.fields import CHILDREN, YEAR
from querylang.fitting import Capabilities, Feature
from querylang.messages import Fault, Message
from querylang.tree import Query, SortKey, Term
from targets.contract import Batch, Connection, Format, Hits, Translation, Window, Wrapper
from targets.faults import BadReply, Refused, ResultSetGone, Unreachable
from targets.settings import OneOrMore, TargetSettings
from targets.transport.network import NetworkSettings
from targets.transport.web import HttpAddress, WebClient

_Search = tuple[portable.QueryNode, tuple[SortKey, ...]]

_NO_SUCH_ROUTE = (404, 405, 501)


class MountSettings(TargetSettings, NetworkSettings):
    """The keys of a target with `protocol = "broker"`."""

    address: OneOrMore[HttpAddress]
    subtree: str = ""
    secret: SecretStr | None = Field(default=None, min_length=16)
    refresh: float = Field(default=30, gt=0)


class MountWrapper(Wrapper[MountSettings, _Search]):
    """The placeholder for a mounted broker until that has listed its targets.

    Every request to it fails, with the reason why there is no list yet.
    """

    Settings = MountSettings
    cacheable = False  # the answer depends on the caller, and the other broker has a cache

    def __init__(self, settings: MountSettings) -> None:
        super().__init__(settings)
        self.failure = Message("The other broker has not listed its targets yet.")

    def capabilities(self) -> Capabilities:
        fields = {YEAR, *CHILDREN, *(child for children in CHILDREN.values() for child in children)}
        return Capabilities(frozenset(fields), frozenset(Feature))

    def translate(self, query: Query, order: Sequence[SortKey]) -> Translation[_Search]:
        return Translation((portable.QueryNode.of(query), tuple(order)), ccl.unparse(query))

    async def open(self, address: str) -> Connection[_Search, Any]:
        raise Unreachable(self.failure)


class RemoteTargetWrapper(MountWrapper):
    """The wrapper for one target of a mounted broker."""

    def __init__(
        self, settings: MountSettings, listing: wire.TargetListing, broker_id: str
    ) -> None:
        super().__init__(settings)
        self.listing = listing
        self._broker_id = broker_id

    def capabilities(self) -> Capabilities:
        return self.listing.capabilities

    def formats(self) -> Sequence[Format]:
        return self.listing.formats

    async def open(self, address: str) -> "PeerConnection":
        return PeerConnection(address, self.settings, self.listing.path, self._broker_id)


class PeerConnection(Connection[_Search, int]):
    """An HTTP connection to another broker's `/peer`, for one of its paths."""

    def __init__(self, address: str, settings: MountSettings, path: str, broker_id: str) -> None:
        url = address.rstrip("/").removesuffix("/XMLGateway") + "/peer"
        self._web = WebClient(url, limit=settings.max_reply_size, tls=settings.tls)
        self._secret = settings.secret
        self._path = path
        self._broker_id = broker_id

    async def list_targets(self) -> list[wire.TargetListing]:
        answer = await self._call(wire.ListTargets())
        if answer.error:
            raise _refusal(answer)
        return answer.targets

    async def search(self, query: _Search, window: Window) -> tuple[Hits[int], Batch]:
        answer = await self._call(wire.SearchTarget(*query, window))
        if answer.set_id is None:
            raise _refusal(answer)
        return Hits(answer.set_id, answer.hits, answer.exact), _batch(answer)

    async def fetch(self, hits: Hits[int], window: Window) -> Batch:
        answer = await self._call(wire.FetchRecords(hits.handle, window))
        if answer.error and not answer.records:
            raise (
                ResultSetGone
                if answer.error.diagnostic == Bib1.NO_SUCH_RESULT_SET
                else _refusal(answer)
            )
        hits.total, hits.exact = answer.hits, answer.exact
        return _batch(answer)

    async def scan(self, start: Term, count: int, position: int) -> ScanList:
        answer = await self._call(wire.ScanIndex(start, count, position))
        if answer.scan is None:
            raise _refusal(answer)
        return answer.scan

    async def close(self) -> None:
        await self._web.close()

    async def _call(self, operation: wire.Operation) -> wire.Answer:
        caller = CALLER.get(None)
        request_id = str(structlog.contextvars.get_contextvars().get("request", ""))
        via = (*(caller.via if caller else ()), self._broker_id)
        call = wire.PeerRequest(request_id, via, self._path, operation)
        if self._secret and caller and not caller.is_operator:
            address = str(caller.address) if caller.address else None
            call.caller = wire.Identity(address, caller.user, caller.collections)
        body, headers = wire.encode(call), {"Content-Type": "application/json"}
        if self._secret:
            headers[SIGNATURE_HEADER] = sign(body, self._secret)
        reply = await self._web.request(body=body, headers=headers, check=False)
        if reply.status in _NO_SUCH_ROUTE:
            message = Message(
                "The target is no Elektra broker (HTTP {status}). Is the address right?",
                status=reply.status,
            )
            raise BadReply(message)
        reply.check()
        try:
            return wire.decode(reply.body, wire.Answer)
        except Fault as fault:
            raise BadReply(fault.message) from None


def _batch(answer: wire.Answer) -> Batch:
    return Batch([wire.unpacked(record) for record in answer.records], answer.warnings)


def _refusal(answer: wire.Answer) -> Fault:
    if answer.error is None:
        return BadReply(Message("The target declined the request without a reason."))
    return Refused(answer.error.message, answer.error.diagnostic, answer.error.detail)
