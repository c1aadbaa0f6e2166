"""Importing a table of contents, or trying it first."""

import asyncio

from aiohttp import web

from broker.features.archive.frontend.service import archive_of, indexed
from broker.features.archive.importing import ImportReport, RowStatus, import_contents, read_file
from broker.store import uploads
from broker.web.files import sent_files
from broker.web.site import PageRequest
from querylang.messages import Message

_MAX_ROWS = 500  # that a page lists
_STATUS_LABELS = {
    RowStatus.ADDED: (Message("New"), "good"),
    RowStatus.KNOWN: (Message("Already there"), "faint"),
    RowStatus.REFUSED: (Message("Refused"), "bad"),
}


async def form(visit: PageRequest, report: ImportReport | None = None) -> web.Response:
    rows = report.rows if report else []
    if len(rows) > _MAX_ROWS:
        rows = sorted(rows, key=lambda row: row.verdict is not RowStatus.REFUSED)[:_MAX_ROWS]
    levels = archive_of(visit).levels
    return visit.render(
        "archive/import.html", levels=levels, report=report, rows=rows, verdicts=_STATUS_LABELS
    )


async def run(visit: PageRequest) -> web.Response:
    archive, dry_run = archive_of(visit), visit.parameters.flag("dry_run")
    if len(sent := await sent_files(visit.http)) != 1:
        raise uploads.BadUpload(Message("Choose a file."))
    if len(sent[0].content) > archive.settings.uploads.max_bytes:
        raise uploads.too_large(archive.settings.uploads)
    contents = await asyncio.to_thread(read_file, archive.levels, sent[0].content)
    report = await import_contents(archive, contents, visit.language, dry_run=dry_run)
    if dry_run:
        notice = Message("This was a trial, and nothing was changed.")
    else:
        notice = await indexed(visit, Message("The import has ended."))
    visit.notice = visit.say(notice)
    return await form(visit, report)
