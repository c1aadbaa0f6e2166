"""The pages from which a search starts: the box, the form, CCL, and the index."""

from aiohttp import web

from broker.frontends.pages import labels
from broker.frontends.pages.choice import CatalogueChoice
from broker.frontends.pages.queries import MAX_ROWS, FormRow, SearchForm
from broker.frontends.pages.selections import saved_selections
from broker.search.core.requests import Scan
from broker.search.core.results import Result
from broker.search.interleaving import merged_terms
from broker.web.site import PageRequest
from formats.scan import ScanEntry, ScanList
from querylang import ccl, fields
from querylang.fitting import Feature
from querylang.messages import Fault, Message
from querylang.tree import Term

_TERMS = 20  # on a page of an index
# These only stand for others that the forms offer anyway.
_REDUNDANT = {
    fields.PERSON,
    fields.DATE,
    fields.AUTHOR_TITLE,
    fields.NAME,
    fields.IDENTIFIER,
    fields.SERVER_CHOICE,
    fields.ANYWHERE,
    fields.AUTHOR_TITLE_SUBJECT,
    fields.ISXN,
}


async def start(visit: PageRequest) -> web.Response:
    return await _form_page(visit, "start.html", CatalogueChoice(visit))


async def robots(visit: PageRequest) -> web.Response:
    """Serve robots.txt, which keeps crawlers to the first page.

    Each link that a crawler followed would be a search in other people's catalogues.
    """
    return web.Response(text="User-agent: *\nAllow: /$\nAllow: /static/\nDisallow: /\n")


async def expert(visit: PageRequest) -> web.Response:
    choice = CatalogueChoice(visit)
    return await _form_page(visit, "expert.html", choice, fields=_options(choice.fields()))


async def advanced(visit: PageRequest) -> web.Response:
    choice, form = CatalogueChoice(visit), SearchForm.read(visit.parameters)
    if visit.parameters.flag("more") and len(form.rows) < MAX_ROWS:
        form.rows.append(FormRow(fields.ANY))
    try:
        query = await visit.parameters.parsed(lambda _: form.query())
    except Fault as fault:
        query, visit.problem = None, fault
    return await _form_page(
        visit,
        "advanced.html",
        choice,
        form=form,
        made=await visit.parameters.parsed(lambda _: ccl.unparse(query)) if query else "",
        fields=_options(choice.fields(), *(row.field for row in form.rows if row.words)),
        can_grow=len(form.rows) < MAX_ROWS,
    )


async def browse(visit: PageRequest) -> web.Response:
    choice, parameters = CatalogueChoice(visit), visit.parameters
    field = parameters.field("field", "author")
    typed = Term.typed(parameters.optional("term") or "", field)
    if typed.text and parameters.flag("before"):
        # An earlier page is the one that starts so many terms before, or where the index does.
        _, index = await _scanned(visit, choice, typed, position=_TERMS + 1)
        first = index.entries[0].term if index.entries else typed.text
        return visit.redirect(visit.link(term=first, before=None))
    results, index = await _scanned(visit, choice, typed) if typed.text else ([], ScanList([]))
    entries, rest = index.entries[:_TERMS], index.entries[_TERMS:]
    scannable = choice.fields(Feature.SCAN)
    scannable.pop(fields.ANY, None)
    return await _form_page(
        visit,
        "browse.html",
        choice,
        field=fields.field_name(field),
        fields=_options(scannable, field),
        entries=[(entry, _query_for(entry, field)) for entry in entries],
        following=rest[0].term if rest else None,
        results=results,
    )


async def _scanned(
    visit: PageRequest, choice: CatalogueChoice, start: Term, position: int = 1
) -> tuple[list[Result], ScanList]:
    """One term more than a page has, which is where the next page starts."""
    request = Scan(start=start, count=_TERMS + 1, position=position, databases=choice.paths)
    results = await visit.dispatcher.gather(request, visit.principal)
    return results, await merged_terms(results, request)


def _query_for(entry: ScanEntry, field: int) -> str:
    return ccl.unparse(Term.typed(entry.term, field))


def _options(supported: dict[int, bool], *in_use: int) -> list[tuple[str, Message | str, bool]]:
    """Each field's name and label, and whether all chosen catalogues have it."""
    offered = (supported.keys() - _REDUNDANT) | set(in_use)
    ordered = [n for n in labels.FIELDS if n in offered] + sorted(offered - labels.FIELDS.keys())
    names = {number: fields.field_name(number) for number in ordered}
    return [
        (name, labels.FIELDS.get(n, name), supported.get(n, False)) for n, name in names.items()
    ]


async def _form_page(
    visit: PageRequest, template: str, choice: CatalogueChoice, **values: object
) -> web.Response:
    selections = await saved_selections(visit)
    return visit.render(
        template, choice=choice, selections=selections, field_name=fields.field_name, **values
    )
