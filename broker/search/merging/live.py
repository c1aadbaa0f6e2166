"""A search whose merged list fills as the targets answer, and grows when a reader pages on."""

import asyncio
import math
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import aclosing
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import structlog

from broker.access import Principal
from broker.search.core.dispatcher import Dispatcher
from broker.search.core.footprints import record_footprint
from broker.search.core.requests import Part, Present, Search
from broker.search.core.results import INTERNAL_ERROR, Result
from broker.search.core.scheduling import LONG_LISTS, arriving_in_turns, in_turns
from broker.search.core.target import Target
from broker.search.merging.clusters import Cluster, Location
from broker.search.merging.facets import Limits
from broker.search.merging.merged_list import MergedList, SortCriterion
from formats.records import Record
from querylang.diagnostics import Bib1
from querylang.lists import CHARACTERS
from querylang.messages import Fault, Message
from targets.contract import Entry

# How much is done before the event loop gets a turn: a few milliseconds' worth.
_STEPS_AT_ONCE = 200
_MERGED = 4000  # bytes that matching, ranking and facets add to a record
_LONG_LIST = 2000  # records

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class View:
    """The part of the list that a reader looks at. `start` counts from 0."""

    start: int = 0
    num: int = 20
    order: Sequence[SortCriterion] = ()
    limits: Limits = field(default_factory=dict)

    def __post_init__(self) -> None:
        CHARACTERS.check(sum(len(v) for values in self.limits.values() for v in values), "filter")


@dataclass(slots=True)
class TargetProgress:
    """The progress of a live search at one target.

    `result` sums up the target's answers, and holds no records.
    """

    result: Result
    working: bool = True
    hits: int = 0
    records: int = 0  # in the list
    next_position: int | None = None  # None if the target has no more to give


class LiveSearch:
    """A running search whose merged list fills as the targets answer.

    It runs from `start()` to `stop()`, or for the length of an `async with`. The request's window
    is the first batch, and later batches are of the same size.
    """

    def __init__(
        self,
        dispatcher: Dispatcher,
        request: Search,
        principal: Principal,
        *,
        max_records: int = 10_000,
    ) -> None:
        self._dispatcher = dispatcher
        self._request = request
        self._principal = principal
        self._max_records = max_records
        self.merged = MergedList(request.query)
        self.targets: dict[str, TargetProgress] = {}
        for target in dispatcher.resolve(request.databases, principal):
            result = Result(target.path, target) if isinstance(target, Target) else target
            self.targets[target.path] = TargetProgress(replace(result, error=None))
        self.records = 0
        self.size = 0  # of the records, in bytes
        self._by_copy_key: dict[Hashable, Record] = {}
        self.version = 0  # grows whenever a target has answered
        self._change = asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self._reading: asyncio.Task[Any] | None = None  # in a thread, which has `merged` to itself

    async def __aenter__(self) -> Self:
        self.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        self.stop()

    def start(self) -> None:
        self._task = asyncio.create_task(self._ask(self._request))

    def stop(self) -> None:
        """Cancel the work at the targets. What has arrived stays."""
        if self._task:
            self._task.cancel()
        self._fail_unanswered(Message("The search was stopped before the target had answered."))

    @property
    def active(self) -> int:
        """The number of targets that are working."""
        return sum([progress.working for progress in self.targets.values()])

    @property
    def has_more(self) -> bool:
        """Whether paging on would fetch more records."""
        return bool(self._unexhausted()) and self.records < self._max_records

    def is_open_to(self, principal: Principal) -> bool:
        """Whether this caller, too, may use every target of the search."""
        used = [path for path, progress in self.targets.items() if progress.result.target]
        return all(isinstance(t, Target) for t in self._dispatcher.resolve(used, principal))

    async def changed(self, since: int) -> None:
        """Wait until `version` is beyond `since`, or until no target is working."""
        while self.version <= since and self.active:
            await self._change.wait()

    async def finished(self) -> None:
        while self.active:
            await self._change.wait()

    async def complete(self, view: View) -> None:
        """Wait for all targets, and for as many further batches as the view needs."""
        await self.finished()
        while await self.extend(view):
            await self.finished()

    async def extend(self, view: View) -> bool:
        """Begin to fetch more, if no target is working and a later page reaches beyond the list."""
        if self.active or not view.start or not self.has_more:
            return False
        version = self.version
        listed = await self.read(lambda: len(self.merged.clusters(view.limits)), view.limits)
        if self.active or self.version != version:  # another caller was quicker
            return True
        missing = view.start + view.num - listed
        if missing <= 0 or not self.has_more:
            return False
        window, targets = self._request.window, self._unexhausted()
        wanted = min(missing, self._max_records - self.records)
        most = self._dispatcher.limits.records_per_request // window.count
        batches = min(math.ceil(wanted / len(targets) / window.count), most)
        parts = []
        for progress in targets:
            assert progress.result.found
            assert progress.next_position
            following = replace(window, start=progress.next_position, count=batches * window.count)
            parts.append(Part(progress.result.path, progress.result.found.set_id, following))
            progress.working = True
        request = Present(parts=tuple(parts), timeout=self._request.timeout)
        self._task = asyncio.create_task(self._ask(request))
        return True

    async def read(self, reading: Callable[[], T], facets: Iterable[str] = ()) -> T:
        """What `reading` gets from `merged`, in such a way that a long list holds up nobody.

        No record is added while it runs, which may be in a thread. It will use these facets.
        """
        async for _ in in_turns(self._preparation(facets), _STEPS_AT_ONCE):
            pass
        await self._wait_for_reading()
        if self.records <= _LONG_LIST:
            return reading()
        # Shielded, since a thread goes on when its caller has hung up.
        self._reading = asyncio.create_task(LONG_LISTS.run(reading))
        return await asyncio.shield(self._reading)

    def _preparation(self, facets: Iterable[str]) -> Iterator[object]:
        """It ends if the list grows long between two steps, since a thread may have it then."""
        steps = self.merged.prepare(facets)
        while self.records <= _LONG_LIST and next(steps, self) is not self:
            yield None

    async def _wait_for_reading(self) -> None:
        while self._reading and not self._reading.done():
            await asyncio.wait([self._reading])
        self._reading = None

    def snapshot(self) -> list[TargetProgress]:
        """How the targets stand now, in copies that later answers leave as they are."""
        return [replace(each, result=replace(each.result)) for each in list(self.targets.values())]

    def page(self, view: View) -> tuple[list[Cluster], int]:
        """The view's clusters as things stand, and how many there are within its limits."""
        clusters = self.merged.ordered(view.order, view.limits)
        return clusters[view.start : view.start + view.num], len(clusters)

    def _unexhausted(self) -> list[TargetProgress]:
        return [each for each in list(self.targets.values()) if each.next_position]

    async def _ask(self, request: Search | Present) -> None:
        try:
            async with (
                asyncio.TaskGroup() as tasks,
                aclosing(self._dispatcher.ask(request, self._principal)) as results,
            ):
                unanswered = {path for path, progress in self.targets.items() if progress.working}
                merging = []
                async for result in arriving_in_turns(results):
                    unanswered.discard(result.path)
                    merging.append(tasks.create_task(self._merge_result(result)))
                    if not unanswered:  # the request counts as load until `results` ends
                        await asyncio.wait(merging)
        except Exception:
            structlog.get_logger().exception("merging failed")
            self._fail_unanswered(INTERNAL_ERROR)
        else:
            for path in unanswered:  # a reload took them away before they were asked
                del self.targets[path]
            self._notify_change()

    async def _merge_result(self, result: Result) -> None:
        progress = self.targets.setdefault(result.path, TargetProgress(Result(result.path)))
        summary, found, first = progress.result, result.found, self._request.window
        progress.next_position = None
        if found:
            progress.hits = found.hits
            found.records = list(map(self._deduplicated, found.records))
            async for position, record in in_turns(enumerate(found.records, found.window.start)):
                if self._reading:
                    await self._wait_for_reading()
                if isinstance(record, Record):
                    self._add(progress, position, record, (position - first.start) // first.count)
            result.warn_of_damaged_records()
            summary.found = replace(found, records=[])
            following = found.window.start + len(found.records)
            is_whole = 0 < len(found.records) == found.window.count and not result.error
            if is_whole and (following <= found.hits or not found.exact):
                progress.next_position = following
        summary.warnings = list(dict.fromkeys([*summary.warnings, *result.warnings]))
        summary.target, summary.error = result.target or summary.target, result.error
        summary.seconds += result.seconds
        progress.working = False
        self._notify_change()

    def _deduplicated(self, entry: Entry) -> Entry:
        """A record that several targets send, byte for byte, is read and kept only once."""
        if isinstance(entry, Record) and (key := entry.copy_key):
            return self._by_copy_key.setdefault(key, entry)
        return entry

    def _add(self, progress: TargetProgress, position: int, record: Record, batch: int) -> None:
        target = progress.result
        self.merged.add(Location(target.path, target.name, position, record, batch))
        progress.records += 1
        self.records += 1
        self.size += record_footprint(record) + _MERGED

    def _fail_unanswered(self, cause: Message) -> None:
        for progress in self.targets.values():
            if progress.working:
                progress.result.error = Fault(cause, Bib1.TEMPORARY_SYSTEM_ERROR)
            progress.working, progress.next_position = False, None
        self._notify_change()

    def _notify_change(self) -> None:
        self.version += 1
        self._change.set()
        self._change = asyncio.Event()
