"""Document orders: their states, who changes them, and the mail and calls that follow."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from broker.features.declaration import ConfigurationLoader, OptionalFeature

if TYPE_CHECKING:
    from aiohttp import web
    from sqlalchemy import Table
    from typer import Typer

    from broker.settings.keys import FeatureSettings


class OrdersFeature(OptionalFeature):
    """The declaration of document orders."""

    def settings(self) -> type[FeatureSettings]:
        from broker.features.orders.settings import OrderSettings

        return OrderSettings

    def tables(self) -> Sequence[Table]:
        from broker.features.orders.tables import order_history, orders, outbox

        return [order_history, orders, outbox]

    def add_to(self, app: web.Application) -> None:
        from broker.features.orders.frontend import add_routes

        add_routes(app)

    def commands(self, load: ConfigurationLoader) -> dict[str, Typer]:
        from broker.features.orders.commands import command_group

        return {"orders": command_group(load)}
