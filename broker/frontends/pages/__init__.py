"""The web pages for readers and administrators."""

from pathlib import Path

from aiohttp import web

from broker.frontends.pages import account, admin, loans, records, results, searching, selections
from broker.web.request_heads import within_caps
from broker.web.site import Link, Site, site_of
from querylang.messages import Message


def add_routes(app: web.Application) -> None:
    app.middlewares.append(within_caps)  # before the site's own, which shows a page
    site = site_of(app)
    site.add_package(Path(__file__).parent)
    _add_searching(site)
    _add_account(site)
    admin.add_pages(site)


def _add_searching(site: Site) -> None:
    site.add_link("main", Link(Message("Search"), "/", order=10))
    site.get("/", searching.start)
    site.get("/robots.txt", searching.robots)
    site.get("/advanced", searching.advanced)
    site.get("/expert", searching.expert)
    site.get("/browse", searching.browse)
    site.get("/search", results.search)
    site.get("/record/{id}", records.record)
    site.get("/record/{id}/native", records.native)
    site.get("/record/{id}/export", records.export)


def _add_account(site: Site) -> None:
    site.get("/sign-in", account.sign_in_form)
    site.post("/sign-in", account.sign_in, again=account.sign_in_form)
    site.post("/sign-out", account.sign_out)
    site.get("/register", account.registration_form)
    site.post("/register", account.register, again=account.registration_form)

    site.add_link(
        "main", Link(Message("Account"), "/account", when=lambda v: bool(v.user), order=30)
    )
    site.add_link("account", Link(Message("Profile"), "/account"))
    site.get("/account", account.profile, signed_in=True)
    site.post("/account", account.save_profile, again=account.profile, signed_in=True)
    site.post("/account/password", account.change_password, again=account.profile, signed_in=True)

    site.add_link("account", Link(Message("Loans"), "/account/loans", when=loans.has_loans))
    site.get("/account/loans", loans.show, signed_in=True)
    site.post("/account/loans/renew", loans.renew, again=loans.show, signed_in=True)
    site.post("/account/loans/cancel", loans.cancel, again=loans.show, signed_in=True)

    site.add_link("account", Link(Message("Selections"), "/account/selections"))
    site.get("/account/selections", selections.show, signed_in=True)
    site.post("/account/selections", selections.save, again=selections.show, signed_in=True)
    site.post("/account/selections/delete", selections.delete, signed_in=True)
