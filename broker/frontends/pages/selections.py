"""The choices of catalogues that a reader has saved."""

from aiohttp import web

from broker.frontends.pages.choice import CatalogueChoice
from broker.web.site import PageRequest
from querylang.messages import Message

_HERE = "/account/selections"


async def saved_selections(visit: PageRequest) -> dict[str, list[str]]:
    return await visit.accounts.selections.of(visit.user) if visit.user else {}


async def show(visit: PageRequest) -> web.Response:
    choice = CatalogueChoice(visit)
    names = {target.path: target.name for target in choice.offered}
    saved = await saved_selections(visit)
    return visit.render("account/selections.html", choice=choice, saved=saved, names=names)


async def save(visit: PageRequest) -> web.Response:
    name, paths = visit.parameters.optional("name") or "", visit.parameters.all("database")
    await visit.accounts.selections.save(visit.reader, name, paths)
    return visit.redirect(_HERE, Message("The selection is saved. Every search form offers it."))


async def delete(visit: PageRequest) -> web.Response:
    await visit.accounts.selections.delete(visit.reader, visit.parameters.required("selection"))
    return visit.redirect(_HERE, Message("The selection is deleted."))
