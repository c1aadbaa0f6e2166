"""Watch lists: the titles that readers bookmark, with or without an account."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from broker.features.declaration import OptionalFeature

if TYPE_CHECKING:
    from aiohttp import web
    from sqlalchemy import Table


class WatchListsFeature(OptionalFeature):
    """The declaration of watch lists, which have neither settings nor commands."""

    def tables(self) -> Sequence[Table]:
        from broker.features.watch_lists.tables import watched

        return [watched]

    def add_to(self, app: web.Application) -> None:
        from broker.features.watch_lists.frontend import add_routes

        add_routes(app)
