"""The command `record`."""

from aiohttp import web

from broker.frontends.pazpar2 import hits, replies
from broker.frontends.pazpar2.calls import Pazpar2Request
from broker.frontends.pazpar2.errors import ErrorCode, Pazpar2Error
from broker.search.merging import (
    Cluster,
    RecordId,
    RecordUnavailable,
    UnknownRecord,
    cluster_id,
    look_up,
)
from broker.web.state import DISPATCHER
from formats.markup.elements import leaf


async def record(call: Pazpar2Request) -> str | web.Response:
    text = call.parameters.required("id").strip()
    try:
        cluster, neighbours = await _find(call, text)
    except UnknownRecord:
        raise Pazpar2Error(ErrorCode.RECORD_MISSING, text[:1000]) from None
    except RecordUnavailable as fault:
        raise Pazpar2Error(ErrorCode.RECORD_FAILED, fault.message) from None
    if call.text("checksum") or call.text("offset"):
        return _raw(call, cluster)
    # The id as it was asked for: a client finds its hit by it, though the cluster may have grown.
    head = leaf("recid", text) + neighbours + replies.active_xml(call.progress())
    return head + hits.cluster_xml(cluster, call.own_fields, full=True)


async def _find(call: Pazpar2Request, text: str) -> tuple[Cluster, str]:
    """In the session's list, with its neighbours there, or else at the targets."""
    record_id = RecordId.parse(text)
    if search := call.search():
        merged, order, limits = search.merged, call.session.order, call.session.limits
        if found := await search.read(
            lambda: _among(merged.ordered(order, limits), record_id), limits
        ):
            return found
    return (await look_up(call.http.app[DISPATCHER], text, call.principal)).cluster, ""


def _among(ordered: list[Cluster], record_id: RecordId) -> tuple[Cluster, str] | None:
    if not (cluster := record_id.among(ordered)):
        return None
    at = ordered.index(cluster)
    before = [leaf("prevrecid", cluster_id(c)) for c in ordered[max(0, at - 1) : at]]
    after = [leaf("nextrecid", cluster_id(c)) for c in ordered[at + 1 : at + 2]]
    return cluster, "".join(before + after)


def _raw(call: Pazpar2Request, cluster: Cluster) -> web.Response:
    if wanted := call.text("checksum"):
        keys = [hits.checksum(location) for location in cluster.locations]
    else:
        wanted, keys = call.text("offset"), list(range(len(cluster.locations)))
    for key, location in zip(keys, cluster.locations, strict=True):
        if str(key) == wanted:
            return replies.raw_reply(location.record, binary=call.text("binary") not in ("", "0"))
    raise Pazpar2Error(ErrorCode.RECORD_FAILED, wanted[:100])
