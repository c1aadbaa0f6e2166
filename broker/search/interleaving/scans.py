"""A scan of several targets' indexes as one."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from broker.access import Principal
from broker.search.core.dispatcher import Dispatcher
from broker.search.core.requests import Scan
from broker.search.core.results import Result
from broker.search.core.scheduling import LONG_LISTS
from broker.search.interleaving.failures import AllFailed, failures_of
from formats.scan import ScanList, merge_scans
from querylang.messages import Fault

_MANY_TERMS = 2000


class MergedScan(NamedTuple):
    """The terms of several targets' indexes as one list, and the targets' failures."""

    terms: ScanList
    failures: list[Fault]  # of the targets whose terms are missing


async def scan(dispatcher: Dispatcher, principal: Principal, request: Scan) -> MergedScan:
    """Scan the targets, and merge their terms into one list. Raises AllFailed."""
    # Not in order of arrival: the first target to have a term decides how it is displayed.
    results = await dispatcher.gather(request, principal)
    if all(result.scan is None for result in results):
        raise AllFailed(failures_of(results))
    return MergedScan(await merged_terms(results, request), failures_of(results))


async def merged_terms(results: Sequence[Result], request: Scan) -> ScanList:
    lists = [result.scan for result in results if result.scan is not None]
    is_long = sum([len(each.entries) for each in lists]) > _MANY_TERMS
    merge = partial(merge_scans, lists, request.count, request.position)
    return await LONG_LISTS.run(merge, is_long=is_long)
