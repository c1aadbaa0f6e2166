"""Reading a multipart form in turns.

aiohttp reads all that has arrived without a pause, and a megabyte of short lines takes seconds.
"""

from collections.abc import Mapping
from typing import Any, cast

from aiohttp import MultipartReader, StreamReader, web

from broker.search.core.scheduling import next_turn

_LINES_AT_ONCE = 100


async def posted_in_turns(request: web.Request) -> Mapping[str, object]:
    """As `request.post()`, which then has the form for whoever asks again."""

    async def multipart() -> MultipartReader:
        lines = cast(StreamReader, _LinesInTurns(request))
        return MultipartReader(
            request.headers,
            lines,
            client_max_size=request.client_max_size,
            max_size_error_cls=web.HTTPRequestEntityTooLarge,
        )

    request.multipart = multipart  # type: ignore[method-assign]
    return await request.post()


class _LinesInTurns:
    """A request's body. Every part starts with some lines, so counting lines counts parts too."""

    def __init__(self, request: web.Request) -> None:
        self._body, self._most = request.content, request.client_max_size
        self._lines = 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._body, name)

    async def readline(self, **options: Any) -> bytes:
        self._lines += 1
        if self._lines % _LINES_AT_ONCE == 0:
            if self._body.total_bytes > self._most:  # aiohttp would read a preamble for ever
                raise web.HTTPRequestEntityTooLarge(self._most)
            await next_turn()
        return await self._body.readline(**options)
