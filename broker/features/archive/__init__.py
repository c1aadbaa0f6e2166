"""The article archive: a hierarchy of entries in the store, searched through a local index."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from broker.features.declaration import ConfigurationLoader, OptionalFeature

if TYPE_CHECKING:
    from aiohttp import web
    from sqlalchemy import Table
    from typer import Typer

    from broker.settings.keys import FeatureSettings


class ArchiveFeature(OptionalFeature):
    """The declaration of the archive. Its wrapper is an entry point, as all wrappers are."""

    def settings(self) -> type[FeatureSettings]:
        from broker.features.archive.settings import ArchiveSettings

        return ArchiveSettings

    def tables(self) -> Sequence[Table]:
        from broker.features.archive.tables import archive_entries, archive_revisions

        return [archive_entries, archive_revisions]

    def add_to(self, app: web.Application) -> None:
        from broker.features.archive.frontend import add_routes

        add_routes(app)

    def commands(self, load: ConfigurationLoader) -> dict[str, Typer]:
        from broker.features.archive.commands import command_group

        return {"archive": command_group(load)}
