"""Where features take part in the pages of searching and signing in, besides links and panels."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from aiohttp import web

from broker.accounts import User
from broker.search.merging.ids import LocationDigest
from broker.web.site.visits import PageRequest

Bookmarks = frozenset[LocationDigest]


@dataclass
class PageHooks:
    """The callbacks and paths that features have registered with one application's pages."""

    on_sign_in: list[Callable[[PageRequest, User], Awaitable[None]]] = field(default_factory=list)
    # Each gives the locations of the records that are to show as bookmarked.
    bookmarks: list[Callable[[PageRequest], Awaitable[Bookmarks]]] = field(default_factory=list)
    # A record's URL that starts with one of these is a link to a file of our own.
    file_paths: list[str] = field(default_factory=list)


_HOOKS = web.AppKey("page_hooks", PageHooks)


def hooks_of(app: web.Application) -> PageHooks:
    if _HOOKS not in app:
        app[_HOOKS] = PageHooks()
    return app[_HOOKS]


async def bookmarks_of(visit: PageRequest) -> Bookmarks:
    found = [await source(visit) for source in hooks_of(visit.http.app).bookmarks]
    return Bookmarks().union(*found)
