"""Records as files to download, from the JSON service and from the pages."""

import asyncio
from collections.abc import Sequence

from aiohttp import web

from broker.access import Principal
from broker.search.core.dispatcher import Dispatcher
from broker.search.core.scheduling import in_turns
from broker.search.merging import look_up
from broker.web.replies import STREAMING_HEADERS
from formats.records import Record
from formats.writers import Writer
from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message

EXPORTS = {"bibtex": "BibTeX", "ris": "RIS", "csv": "CSV"}  # that pages offer, with their labels

_LOOKUPS_AT_ONCE = 4  # all at once, most would spend their time limit in a target's queue
_TEXT_FILES = ("json", "jsonl", "xml", "bib", "ris", "csv", "txt")


async def records_with(
    ids: Sequence[str], dispatcher: Dispatcher, principal: Principal
) -> list[Record | Fault]:
    permits = asyncio.Semaphore(_LOOKUPS_AT_ONCE)

    async def one(text: str) -> Record | Fault:
        async with permits:
            try:
                return (await look_up(dispatcher, text, principal)).cluster.record
            except Fault as fault:
                return fault

    return await asyncio.gather(*map(one, ids))


async def written_file(records: Sequence[Record], output: Writer, stem: str) -> web.Response:
    chunks = [chunk async for chunk in in_turns(output.stream(records))]
    charset = "; charset=utf-8" if output.extension in _TEXT_FILES else ""
    return _file(b"".join(chunks), output.media_type + charset, f"{stem}.{output.extension}")


def native_file(record: Record) -> web.Response:
    """A download of the record as its target sent it.

    It never goes under its own media type: a catalogue's HTML must not run as a page of ours.
    """
    if not record.native:
        raise Fault(
            Message("The target has no form of its own for this record.").for_readers(
                Message("The catalogue has no form of its own for this record.")
            ),
            Bib1.RECORD_NOT_IN_SYNTAX,
            "format",
        )
    return _file(record.native, "application/octet-stream", f"record.{record.format}")


def _file(body: bytes, media_type: str, name: str) -> web.Response:
    headers = {"Content-Type": media_type, "Content-Disposition": f'attachment; filename="{name}"'}
    return web.Response(body=body, headers=headers | STREAMING_HEADERS)
