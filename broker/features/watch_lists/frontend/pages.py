"""The watch list: adding to it, showing it and exporting it."""

import contextlib
from collections.abc import Sequence

from aiohttp import web

from broker.accounts import User
from broker.features.watch_lists.cache import BookmarkSet, VisitorBookmarkCache
from broker.features.watch_lists.lists import WatchedTitle, WatchLists
from broker.search.merging import look_up
from broker.store import StoreFault
from broker.web.exports import EXPORTS, records_with, written_file
from broker.web.site import PageRequest
from broker.web.site.hooks import Bookmarks
from formats.records import Record
from formats.writers import writer
from querylang.messages import Fault, Message

WATCH_LISTS = web.AppKey("watch_lists", WatchLists)
CACHE = web.AppKey("watch_marks", VisitorBookmarkCache)

_COOKIE = "elektra_watched"


async def titles_of(visit: PageRequest) -> list[WatchedTitle]:
    titles = await visit.http.app[WATCH_LISTS].of(visit.user or visit.visitor)
    if not visit.user:
        visit.http.app[CACHE].remember(visit.visitor, marks := BookmarkSet.of(titles))
        visit.set_cookie(_COOKIE, marks.digest)
    return titles


async def refresh_cache(visit: PageRequest) -> None:
    """Update the cache and the cookie after a visitor's list has changed."""
    if not visit.user:
        await titles_of(visit)


async def move_to_account(visit: PageRequest, user: User) -> None:
    """Give the user who has just signed in the titles that they kept as a visitor."""
    await visit.http.app[WATCH_LISTS].hand_over(visit.visitor, user)
    await refresh_cache(visit)


async def watched_by(visit: PageRequest) -> Bookmarks:
    """The locations of the titles on the reader's watch list, by which results are marked.

    Searching needs no store, so without it nothing is marked.
    """
    if visit.user:
        with contextlib.suppress(StoreFault):
            return BookmarkSet.of(await titles_of(visit)).places
    elif (digest := visit.http.cookies.get(_COOKIE)) and (
        marks := await visit.http.app[CACHE].of(visit.visitor, digest)
    ):
        visit.set_cookie(_COOKIE, marks.digest)
        return marks.places
    return frozenset()


async def show(
    visit: PageRequest, missing: Sequence[tuple[WatchedTitle, Fault]] = ()
) -> web.Response:
    titles = await titles_of(visit)
    return visit.render("watch-list.html", titles=titles, missing=missing, exports=EXPORTS)


async def add(visit: PageRequest) -> web.Response:
    found = await look_up(visit.dispatcher, visit.parameters.required("id"), visit.principal)
    await visit.http.app[WATCH_LISTS].add(
        visit.user or visit.visitor, WatchedTitle.of(found.cluster)
    )
    return await _done(visit, Message("The title is on your watch list."))


async def remove(visit: PageRequest) -> web.Response:
    record = visit.parameters.required("id")
    await visit.http.app[WATCH_LISTS].remove(visit.user or visit.visitor, record)
    return await _done(visit, Message("The title is no longer on your watch list."))


async def clear(visit: PageRequest) -> web.Response:
    await visit.http.app[WATCH_LISTS].remove(visit.user or visit.visitor)
    await refresh_cache(visit)
    return visit.redirect("/watch-list")


async def _done(visit: PageRequest, notice: Message) -> web.Response:
    await refresh_cache(visit)
    if visit.http.headers.get("Prefer") == "return=minimal":  # the script changes the button
        return visit.finish(web.Response(status=204))
    return visit.redirect(visit.parameters.optional("back") or visit.link(), notice)


async def export(visit: PageRequest) -> web.Response:
    """Send the watch list as a file.

    A file cannot say that a title is missing, so the reader is asked first if one is.
    """
    output, titles = writer(visit.parameters.required("format")), await titles_of(visit)
    ids = [title.record for title in titles]
    outcomes = await records_with(ids, visit.dispatcher, visit.principal)
    missing = [(t, o) for t, o in zip(titles, outcomes, strict=True) if isinstance(o, Fault)]
    if missing and not visit.parameters.flag("rest"):
        return await show(visit, missing)
    records = [one for one in outcomes if isinstance(one, Record)]
    return visit.finish(await written_file(records, output, "watch-list"))
