"""A reader's account in their library's own system: loans, reservations and fees."""

from collections.abc import Sequence
from datetime import date

from aiohttp import web

from broker.web.site import PageRequest
from querylang.messages import Fault, Message
from targets.libraries import Renewal

_HERE = "/account/loans"


def has_loans(visit: PageRequest) -> bool:
    return bool(visit.user and visit.accounts.libraries.lends_to(visit.user))


async def show(visit: PageRequest, renewals: Sequence[Renewal] = ()) -> web.Response:
    try:
        account = await visit.accounts.libraries.account(visit.reader)
    except Fault as fault:
        account, visit.problem = None, visit.problem or fault
    refused = [renewal for renewal in renewals if renewal.refusal]
    return visit.render("account/loans.html", account=account, refused=refused, today=date.today())


async def renew(visit: PageRequest) -> web.Response:
    renewals = await visit.accounts.libraries.renew(visit.reader, visit.parameters.optional("item"))
    count = sum([not renewal.refusal for renewal in renewals])
    notice = Message("Loans renewed: {count}.", count=count)
    if count == len(renewals):
        return visit.redirect(_HERE, notice)
    visit.notice = visit.say(notice) if count else ""
    return await show(visit, renewals)


async def cancel(visit: PageRequest) -> web.Response:
    await visit.accounts.libraries.cancel(visit.reader, visit.parameters.required("item"))
    return visit.redirect(_HERE, Message("The reservation is cancelled."))
