"""The tree, the forms that the levels give, and attachments."""

import math

from aiohttp import web

from broker.features.archive.entries import DuplicateEntry
from broker.features.archive.frontend.service import HOME, SERVICE, archive_of, indexed
from broker.features.archive.hierarchy import FieldInput
from broker.features.archive.settings import Level
from broker.store import NoSuchEntry
from broker.store.uploads import media_types
from broker.web.files import download, sent_files
from broker.web.site import PageRequest
from querylang.messages import Message
from querylang.words import fold

_PAGE_SIZE = 100


async def show(visit: PageRequest) -> web.Response:
    archive = archive_of(visit)
    branch = await archive.branch(_number(visit) if visit.http.match_info else None)
    entry, words = branch.line[-1] if branch.line else None, fold(str(visit.typed("q"))).split()
    children = [
        child
        for child in branch.children
        if all(word in fold(str(list(child.values.values()))) for word in words)
    ]
    page = visit.parameters.number("page", 1, least=1)
    return visit.render(
        "archive/branch.html",
        branch=branch,
        entry=entry,
        below=archive.level_below(entry),
        children=children[(page - 1) * _PAGE_SIZE :][:_PAGE_SIZE],
        page=page,
        last_page=math.ceil(len(children) / _PAGE_SIZE),
        uploads=archive.settings.uploads,
        accepted=media_types(archive.settings.uploads),
    )


async def new_form(visit: PageRequest) -> web.Response:
    level = archive_of(visit).level_named(visit.parameters.required("level"))
    return await _form(visit, level, _parent(visit), entry=None)


async def add(visit: PageRequest) -> web.Response:
    archive = archive_of(visit)
    level = archive.level_named(visit.parameters.required("level"))
    entry = await archive.add(level, _parent(visit), _typed(visit, level), visit.language)
    return await _done(visit, entry.id, Message("The entry is archived."))


async def edit_form(visit: PageRequest) -> web.Response:
    async with archive_of(visit).reading() as rows:
        entry = await rows.get(_number(visit))
    return await _form(visit, entry.level, entry.parent_id, entry=entry)


async def correct(visit: PageRequest) -> web.Response:
    archive, number = archive_of(visit), _number(visit)
    async with archive.reading() as rows:
        typed = _typed(visit, (await rows.get(number)).level)
    version = visit.parameters.required("version")
    await archive.correct(number, version, _parent(visit), typed, visit.language)
    return await _done(visit, number, Message("The entry is corrected."))


async def delete(visit: PageRequest) -> web.Response:
    entry = await archive_of(visit).delete(_number(visit))
    return await _done(visit, entry.parent_id, Message("The entry is deleted."))


async def attach(visit: PageRequest) -> web.Response:
    await archive_of(visit).attach(_number(visit), await sent_files(visit.http))
    return await _done(visit, _number(visit), Message("The upload is attached."))


async def detach(visit: PageRequest) -> web.Response:
    await archive_of(visit).detach(_number(visit), visit.parameters.number("file"))
    return await _done(visit, _number(visit), Message("The attachment is deleted."))


async def attachment(visit: PageRequest) -> web.StreamResponse:
    """Send an attachment to a reader who may search the archive.

    Others do not learn whether it exists.
    """
    service, number = visit.http.app[SERVICE], int(visit.http.match_info["file"])
    may_search = any(target.admits(visit.principal) for target in service.targets)
    if may_search and (file := await service.archive.attachment(number)):
        return await download(visit.http, file, f"attachment-{number}")
    raise NoSuchEntry(Message("There is no such file in the catalogues that you may use."))


async def _form(
    visit: PageRequest, level: Level, parent: int | None, **values: object
) -> web.Response:
    try:
        async with archive_of(visit).reading() as rows:
            above = await rows.path_to(parent) if parent else []
    except NoSuchEntry as missing:  # what was typed is kept
        above, visit.problem = [], visit.problem or missing
    twin = visit.problem.twin if isinstance(visit.problem, DuplicateEntry) else None
    return visit.render(
        "archive/form.html", level=level, parent=parent, above=above, twin=twin, **values
    )


async def _done(visit: PageRequest, number: int | None, notice: Message) -> web.Response:
    return visit.redirect(f"{HOME}/{number}" if number else HOME, await indexed(visit, notice))


def _number(visit: PageRequest) -> int:
    return int(visit.http.match_info["number"])


def _parent(visit: PageRequest) -> int | None:
    return visit.parameters.number("parent", 0) or None


def _typed(visit: PageRequest, level: Level) -> FieldInput:
    return {field.name: visit.parameters.all(f"field.{field.name}") for field in level.fields}
