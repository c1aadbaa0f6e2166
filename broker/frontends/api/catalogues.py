"""/api/targets and /api/scan."""

from aiohttp import web

from broker.search.core.requests import Describe, Scan
from broker.search.core.results import Result
from broker.search.interleaving import merged_terms
from broker.search.merging import outcome_data
from broker.settings.limits import MAX_RECORDS
from broker.web.json_calls import ApiRequest, json_reply
from querylang.fields import field_name
from querylang.tree import Term


async def targets(call: ApiRequest) -> web.Response:
    results = await call.dispatcher.gather(Describe(databases=call.databases), call.principal)
    return json_reply({"targets": [_described(result, call.language) for result in results]})


async def scan(call: ApiRequest) -> web.Response:
    field = call.parameters.field("field", "title")
    count = call.number("num", 20, 1, MAX_RECORDS)
    request = Scan(
        start=Term.typed(call.parameters.required("term"), field),
        count=count,
        position=call.number("position", 1, 0, count + 1),
        databases=call.databases,
        timeout=call.timeout,
    )
    results = await call.dispatcher.gather(request, call.principal)
    merged = await merged_terms(results, request)
    return json_reply(
        {
            "targets": [outcome_data(result, call.language) for result in results],
            "position": merged.position,
            "terms": [entry._asdict() for entry in merged.entries],
        }
    )


def _described(result: Result, language: str) -> dict[str, object]:
    if not (target := result.target):
        return outcome_data(result, language)
    return outcome_data(result, language) | {
        "description": target.settings.description,
        "homepage": target.settings.homepage,
        "protocol": target.settings.protocol,
        "fields": list(map(field_name, target.capabilities.searchable_fields())),
        "features": sorted(target.capabilities.features),
        "formats": target.formats,
    }
