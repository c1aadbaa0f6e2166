"""The gateway's parameters as requests to the dispatcher."""

import functools
import re
from dataclasses import replace
from enum import StrEnum

from broker.access import Principal
from broker.locale import DEFAULT_LANGUAGE, LANGUAGES, known_language
from broker.search.core.dispatcher import Dispatcher
from broker.search.core.requests import Describe, Part, Present, Request, Scan, Search, Sort
from broker.web.parameters import Parameters
from querylang import ccl
from querylang.fields import field_number
from querylang.lists import RESULT_SETS, SORT_KEYS
from querylang.messages import Message
from querylang.tree import SortKey, Term
from targets.contract import Format, Window


class GatewayOperation(StrEnum):
    """The operations that the gateway's parameter `Request` can name."""

    DATABASE_INFO = "DatabaseInfo"
    SEARCH_INTERFACE = "SearchInterface"
    SEARCH = "Search"
    PRESENT = "Present"
    COMBINED_SEARCH = "CombinedSearch"
    SCAN = "Scan"
    SORT = "Sort"


_CALLS = {call.lower(): call for call in GatewayOperation}
_IS_DESCENDING = {"": False, "asc": False, "desc": True}


def read_language(parameters: Parameters) -> str:
    language = known_language(parameters.optional("Language") or DEFAULT_LANGUAGE)
    if language is None:
        raise parameters.invalid("Language", ", ".join(LANGUAGES))
    return language


def read_call(parameters: Parameters) -> tuple[GatewayOperation, Request]:
    call = _CALLS.get(parameters.required("Request").strip().lower().removesuffix("request"))
    databases, timeout = tuple(parameters.all("Database")), parameters.seconds("Timeout")
    match call:
        case GatewayOperation.DATABASE_INFO | GatewayOperation.SEARCH_INTERFACE:
            return call, Describe(databases=databases)
        case GatewayOperation.SEARCH | GatewayOperation.COMBINED_SEARCH:
            query, window = ccl.parse(parameters.required("Query")), Window()
            if call is GatewayOperation.COMBINED_SEARCH:
                window = Window(1, parameters.number("Hits"), _format(parameters))
            strict = parameters.flag("Strict")
            return call, Search(
                query=query, strict=strict, window=window, databases=databases, timeout=timeout
            )
        case GatewayOperation.PRESENT:
            window = Window(1, parameters.number("Quantity"), _format(parameters))
            return call, Present(parts=_parts(parameters, window), timeout=timeout)
        case GatewayOperation.SORT:
            order = _order(parameters)
            return call, Sort(parts=_parts(parameters, Window()), order=order, timeout=timeout)
        case GatewayOperation.SCAN:
            start = Term.typed(parameters.required("Term"), parameters.field("Attribute"))
            quantity = "Quantität" if parameters.all("Quantität") else "Quantity"
            count = parameters.number(quantity, least=1)
            return call, Scan(start=start, count=count, databases=databases, timeout=timeout)
    raise parameters.invalid("Request", ", ".join(f"{call}Request" for call in GatewayOperation))


def part_by_target(request: Request, dispatcher: Dispatcher, principal: Principal) -> Request:
    """The request with each part under the one path of each target that it addresses.

    Limits count by target, which has several spellings and lies below several multiplexers.
    """
    if not isinstance(request, Present | Sort):
        return request
    addressed = functools.cache(lambda path: dispatcher.resolve([path], principal))
    parts: dict[Part, None] = {}
    for path, set_id, window in request.parts:
        wanted = window if isinstance(request, Present) else Window()
        parts |= {Part(each.path, set_id, wanted): None for each in addressed(path)}
        RESULT_SETS.check(len(parts), "Resultid")
    return replace(request, parts=tuple(parts))


def _format(parameters: Parameters) -> Format:
    name = parameters.required("Format").strip().upper()
    if name not in Format.__members__:
        raise parameters.invalid("Format", ", ".join(Format))
    return Format(name)


def _parts(parameters: Parameters, window: Window) -> tuple[Part, ...]:
    parts = []
    for result_id in parameters.all("Resultid") or [parameters.required("Resultid")]:
        match = re.fullmatch(r"(.+)-([0-9]{1,30})(?::0*([1-9][0-9]{0,8}))?", result_id.strip())
        if not match:
            expected = Message("<path>-<queryid>:<start>, with start counted from 1")
            raise parameters.invalid("Resultid", expected, result_id)
        parts.append(Part(match[1], int(match[2]), replace(window, start=int(match[3] or 1))))
    return tuple(parts)


def _order(parameters: Parameters) -> tuple[SortKey, ...]:
    keys = []
    for key in SORT_KEYS.split(parameters.required("Sort").lower(), ",", "Sort") or [""]:
        name, _, direction = key.partition(":")
        try:
            keys.append(SortKey(field_number(name), _IS_DESCENDING[direction]))
        except (ValueError, KeyError):
            expected = Message("fields such as year:desc,title")
            raise parameters.invalid("Sort", expected) from None
    return SORT_KEYS.distinct(keys, "Sort")
