"""The archive of a running broker, whose targets may change."""

from aiohttp import web

from broker.features.archive.entries import Archive
from broker.features.archive.indexing import Indexer, archive_targets
from broker.features.archive.settings import ArchiveSettings
from broker.search.core.target import Target
from broker.search.core.timeouts import within
from broker.store import NoSuchEntry
from broker.web.site import PageRequest
from broker.web.state import SETTINGS, STORE, TARGETS
from querylang.messages import Fault, Message

HOME = "/staff/archive"

_INDEX_TIMEOUT = 10  # seconds for which a page waits for the index


class ArchiveService:
    """The archive of a running broker, with its targets and its indexer."""

    def __init__(self, app: web.Application) -> None:
        self._settings, self._all_targets = app[SETTINGS], app[TARGETS]
        self.archive = Archive(app[STORE], ArchiveSettings.of(self._settings.value))
        self._indexer = Indexer(self.archive, self._settings.value)

    @property
    def targets(self) -> list[Target]:
        return archive_targets(self._all_targets())

    @property
    def is_enabled(self) -> bool:
        return bool(self.targets)

    async def follow(self) -> bool:
        self._indexer.settings = self._settings.value
        await self._indexer.follow(self.targets)
        return False


SERVICE = web.AppKey("archive", ArchiveService)


def archive_of(visit: PageRequest) -> Archive:
    service = visit.http.app[SERVICE]
    if not service.is_enabled:
        raise NoSuchEntry(
            Message("No target of this configuration has the protocol “archive”.").for_readers(
                Message("There is no archive here.")
            )
        )
    return service.archive


async def indexed(visit: PageRequest, notice: Message) -> Message:
    """Make a change searchable before it is confirmed. It is safe in the store either way."""
    try:
        await within(_INDEX_TIMEOUT, visit.http.app[SERVICE].follow())
    except Fault as fault:
        return Message(
            "{done} Searches do not show the change yet. {cause}", done=notice, cause=fault.message
        )
    return notice
