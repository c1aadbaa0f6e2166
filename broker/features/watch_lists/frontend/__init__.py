"""The watch list's page, and its bookmark button on the pages of results and records."""

from pathlib import Path

from aiohttp import web

from broker.features.watch_lists.cache import VisitorBookmarkCache
from broker.features.watch_lists.frontend import pages
from broker.features.watch_lists.lists import WatchLists
from broker.web.site import Link, Panel, site_of
from broker.web.site.hooks import hooks_of
from broker.web.state import STORE
from querylang.messages import Message


def add_routes(app: web.Application) -> None:
    app[pages.WATCH_LISTS] = lists = WatchLists(app[STORE])
    app[pages.CACHE] = cache = VisitorBookmarkCache(lists)
    app.on_cleanup.append(lambda _: cache.aclose())

    hooks = hooks_of(app)
    hooks.on_sign_in.append(pages.move_to_account)
    hooks.bookmarks.append(pages.watched_by)

    site = site_of(app)
    site.add_package(Path(__file__).parent)
    site.add_panel("bookmark", Panel("watch-button.html"))
    site.add_link("main", Link(Message("Watch list"), "/watch-list", order=20))
    site.get("/watch-list", pages.show)
    site.get("/watch-list/export", pages.export)
    site.post("/watch-list/add", pages.add)
    site.post("/watch-list/remove", pages.remove)
    site.post("/watch-list/clear", pages.clear)
