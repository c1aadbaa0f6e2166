"""The staff's pages of the archive, its attachments, and the work that keeps its index fresh.

All of it is inactive until a target has the protocol `archive`.
"""

from collections.abc import AsyncIterator
from pathlib import Path

from aiohttp import web

from broker.access import Role
from broker.features.archive.frontend import entries, importing
from broker.features.archive.frontend.service import HOME, SERVICE, ArchiveService
from broker.features.archive.indexing import FILES
from broker.runtime.periodic import PeriodicTask
from broker.web.files import NUMBER
from broker.web.site import Link, site_of
from broker.web.site.hooks import hooks_of
from querylang.messages import Message

_POLL_INTERVAL = 3  # seconds, between looks for changes that other processes have made


def add_routes(app: web.Application) -> None:
    app[SERVICE] = service = ArchiveService(app)

    async def following(_: web.Application) -> AsyncIterator[None]:
        async with PeriodicTask("indexing", service.follow, _POLL_INTERVAL).running(
            awaits_first=True
        ):
            yield

    app.cleanup_ctx.append(following)

    site, staff = site_of(app), Role.STAFF
    entry, uploads = f"{HOME}/{{number:{NUMBER}}}", service.archive.settings.uploads
    site.add_package(Path(__file__).parent)
    site.add_link("main", Link(Message("Archive"), HOME, staff, lambda _: service.is_enabled, 40))
    hooks_of(app).file_paths.append(f"{FILES}/")
    site.get(f"{FILES}/{{file:{NUMBER}}}", entries.attachment)
    for path, page in (
        (HOME, entries.show),
        (entry, entries.show),
        (f"{HOME}/new", entries.new_form),
        (f"{entry}/edit", entries.edit_form),
        (f"{HOME}/import", importing.form),
    ):
        site.get(path, page, role=staff)
    for path, action, again, admitted in (
        (f"{HOME}/new", entries.add, entries.new_form, None),
        (f"{entry}/edit", entries.correct, entries.edit_form, None),
        (f"{entry}/delete", entries.delete, entries.show, None),
        (f"{entry}/attach", entries.attach, entries.show, uploads),
        (f"{entry}/detach", entries.detach, entries.show, None),
        (f"{HOME}/import", importing.run, importing.form, uploads),
    ):
        site.post(path, action, again=again, role=staff, uploads=admitted)
