"""The archive of a running broker, whose targets may change."""

from aiohttp import web

from broker.accounts import NoSuchEntry
from broker.archive.entries import Archive
from broker.archive.indexing import Indexer, archive_targets
from broker.runtime.reloading import RELOADER
from broker.search.core.target import Target
from broker.search.core.timeouts import within
from broker.web.site import Visit
from broker.web.state import ACCOUNTS, SETTINGS
from querylang.messages import Fault, Message

HOME = "/staff/archive"

_PATIENCE = 10  # seconds for which a page waits for the index


class ArchiveService:
    def __init__(self, app: web.Application) -> None:
        self._reloader = app[RELOADER]
        self.archive = Archive(app[ACCOUNTS].store, app[SETTINGS].value.archive)
        self._indexer = Indexer(self.archive, app[SETTINGS].value)

    @property
    def targets(self) -> list[Target]:
        return archive_targets(self._reloader.configuration.targets)

    @property
    def is_there(self) -> bool:
        return bool(self.targets)

    async def follow(self) -> bool:
        self._indexer.settings = self._reloader.configuration.broker
        await self._indexer.follow(self.targets)
        return False


SERVICE = web.AppKey("archive", ArchiveService)


def archive_of(visit: Visit) -> Archive:
    service = visit.http.app[SERVICE]
    if not service.is_there:
        raise NoSuchEntry(
            Message("No target of this configuration has the protocol “archive”.").for_readers(
                Message("There is no archive here.")
            )
        )
    return service.archive


async def indexed(visit: Visit, notice: Message) -> Message:
    """Make a change searchable before it is confirmed. It is safe in the store either way."""
    try:
        await within(_PATIENCE, visit.http.app[SERVICE].follow())
    except Fault as fault:
        return Message(
            "{done} Searches do not show the change yet. {cause}", done=notice, cause=fault.message
        )
    return notice
