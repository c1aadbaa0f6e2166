"""Which titles to mark as kept for visitors, whose searches must not wait for the store.

A visitor who has a watch list has its digest in a cookie. Only a broker that does not remember the
list with that digest has to ask the store.
"""

import asyncio
import contextlib
import hashlib
from collections import OrderedDict
from collections.abc import Iterable
from typing import NamedTuple

from broker.features.watch_lists.lists import WatchedTitle, WatchLists
from broker.search.merging.ids import LocationDigest
from broker.store import StoreFault

_STORE_TIMEOUT = 0.25  # seconds
_MAX_PLACES = 20_000  # about 10 MB


class BookmarkSet(NamedTuple):
    """The locations of the titles on one watch list, with a digest of them."""

    places: frozenset[LocationDigest]
    digest: str  # empty for an empty list

    @classmethod
    def of(cls, titles: Iterable[WatchedTitle]) -> "BookmarkSet":
        places = frozenset(place for title in titles for place in title.places)
        digest = hashlib.blake2b(b"".join(map(b"".join, sorted(places))), digest_size=8)
        return cls(places, digest.hexdigest() if places else "")


class VisitorBookmarkCache:
    """An LRU cache of the bookmarks of visitors who are not signed in."""

    def __init__(self, lists: WatchLists) -> None:
        self._lists = lists
        self._known: OrderedDict[bytes, BookmarkSet] = OrderedDict()  # the longest unused first
        self._places = 0
        self._lookups: set[asyncio.Task[BookmarkSet | None]] = set()
        self._is_store_slow = False

    def remember(self, visitor: str, marks: BookmarkSet) -> None:
        if former := self._known.pop(key := _key(visitor), None):
            self._places -= len(former.places)
        if marks.places:
            self._known[key] = marks
            self._places += len(marks.places)
        while self._places > _MAX_PLACES:
            self._places -= len(self._known.popitem(last=False)[1].places)

    async def of(self, visitor: str, digest: str) -> BookmarkSet | None:
        """A visitor's bookmarks, from the cache or else from the store.

        Returns None if the store does not answer in time. Until it has, later calls do not wait.
        """
        if (known := self._known.get(key := _key(visitor))) and known.digest == digest:
            self._known.move_to_end(key)
            return known
        if self._is_store_slow and self._lookups:
            return None
        self._lookups.add(lookup := asyncio.create_task(self._look_up(visitor)))
        lookup.add_done_callback(self._lookups.discard)
        if not self._is_store_slow:
            await asyncio.wait([lookup], timeout=_STORE_TIMEOUT)
            self._is_store_slow = not lookup.done()
        return lookup.result() if lookup.done() else None

    async def aclose(self) -> None:
        for lookup in self._lookups:
            lookup.cancel()
        await asyncio.gather(*self._lookups, return_exceptions=True)

    async def _look_up(self, visitor: str) -> BookmarkSet | None:
        with contextlib.suppress(StoreFault):  # which the store has logged
            self.remember(visitor, marks := BookmarkSet.of(await self._lists.of(visitor)))
            self._is_store_slow = False
            return marks
        return None


def _key(visitor: str) -> bytes:
    """A cookie may be of any length."""
    return hashlib.sha256(visitor.encode(errors="replace")).digest()
