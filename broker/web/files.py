"""Files over HTTP: taking them out of a form, and sending them as downloads."""

import asyncio

from aiohttp import web

from broker.settings.uploads import UploadSettings
from broker.store import StoreFault
from broker.store.files import StoredFile, content_of
from broker.store.uploads import EXTENSIONS, TEXT, SentFile
from broker.web.replies import STREAMING_HEADERS
from broker.web.state import STORE

NUMBER = "[0-9]{1,9}"  # in a route: an id that the store's integers can hold
UPLOADS = web.RequestKey("uploads", UploadSettings)

_FORM_OVERHEAD = (
    1 << 20
)  # for the other fields. A little too much is let in, and refused in the form


def admitting_uploads(http: web.Request, settings: UploadSettings) -> web.Request:
    """The request under the limit for uploads, in place of `http.max_request_size`."""
    http[UPLOADS] = settings
    return http.clone(client_max_size=settings.max_bytes + _FORM_OVERHEAD)


async def sent_files(http: web.Request) -> list[SentFile]:
    """The files that were uploaded in the form's field `files`."""
    fields = [f for f in (await http.post()).getall("files", ()) if isinstance(f, web.FileField)]
    return [await asyncio.to_thread(_taken, field) for field in fields]


def _taken(field: web.FileField) -> SentFile:
    with field.file:  # aiohttp closes those of the original request, and not those of a clone
        return SentFile(field.filename, field.file.read())


async def download(http: web.Request, file: StoredFile, stem: str) -> web.StreamResponse:
    """Send a stored file as a download.

    A browser saves it under a name of ours, and would run nothing in it if it showed it.
    """
    headers = STREAMING_HEADERS | {
        "Content-Disposition": f'attachment; filename="{stem}.{EXTENSIONS[file.media_type]}"',
        "Content-Security-Policy": "sandbox; default-src 'none'",
        "Content-Type": file.media_type + "; charset=utf-8" * (file.media_type == TEXT),
    }
    response = web.StreamResponse(headers=headers)
    response.content_length = file.size
    try:
        async for part in content_of(http.app[STORE], file):
            await response.prepare(http)
            await response.write(part)
    except StoreFault:
        if not response.prepared:
            raise
        response.force_close()  # too late for an error; the missing length tells
    return response
