"""The routing of pages, with the checks of login, role and CSRF token."""

from collections import defaultdict
from collections.abc import Awaitable, Callable
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from broker.access import Role
from broker.settings.uploads import UploadSettings
from broker.store import NoSuchEntry, StoreFault
from broker.web.files import admitting_uploads
from broker.web.logins import CrossSite, with_login_refusal
from broker.web.parameters import parameters_of
from broker.web.replies import status_of
from broker.web.site import guards
from broker.web.site.double_clicks import Action, Submissions
from broker.web.site.guards import NotAllowed
from broker.web.site.templating import Templates, address
from broker.web.site.visits import Link, PageRequest, Panel
from broker.web.state import SETTINGS
from querylang.messages import Fault, Message

Page = Callable[[PageRequest], Awaitable[web.StreamResponse]]

SIGN_IN = "/sign-in"


class Site:
    """The router of one application's pages, to which each front end adds its own."""

    def __init__(self, app: web.Application) -> None:
        self._app = app
        self._packages = [Path(__file__).parent]
        self._menus: defaultdict[str, list[Link]] = defaultdict(list)
        self._panels: defaultdict[str, list[Panel]] = defaultdict(list)
        self._templates: Templates | None = None
        self._submissions = Submissions()
        app.on_shutdown.append(lambda _: self._submissions.close())
        app.router.add_get("/static/{name}", self._static)
        app.middlewares.append(self._unknown_addresses())

    def add_package(self, directory: Path) -> None:
        """Add a directory's `templates/` and `static/` to those of the site."""
        self._packages.append(directory)

    def add_link(self, menu: str, link: Link) -> None:
        """Add a link to a menu.

        The menus are `main`, `account` and `admin`, and any that a page names.
        """
        self._menus[menu].append(link)

    def add_panel(self, place: str, panel: Panel) -> None:
        """Add a panel to a place in the pages. The place `record` gives it `entry`."""
        self._panels[place].append(panel)

    def get(
        self, path: str, page: Page, *, signed_in: bool = False, role: Role | None = None
    ) -> None:
        """Serve a page at a path. A Fault that the page raises becomes an error page."""

        async def show(visit: PageRequest) -> web.StreamResponse:
            visit.parameters = await parameters_of(visit.http)
            return await page(visit)

        # Monitors ask for the head of the first page. That of another may cost a search.
        self._app.router.add_get(path, self._handler(show, signed_in, role), allow_head=path == "/")

    def post(
        self,
        path: str,
        action: Action,
        *,
        again: Page | None = None,
        signed_in: bool = False,
        role: Role | None = None,
        uploads: UploadSettings | None = None,
    ) -> None:
        """Serve a form's action at a path.

        It runs only with the form's CSRF token. After a Fault, `again` shows the form.
        """

        async def act(visit: PageRequest) -> web.StreamResponse:
            try:
                visit.parameters = await parameters_of(visit.http)
                visit.check_form()
                return await self._submissions.act_once(action, visit)
            except Fault as fault:
                if again is None or isinstance(fault, NotAllowed | CrossSite | StoreFault):
                    raise
                visit.problem = fault
                return await again(visit)

        handle = self._handler(act, signed_in, role)

        async def within_limit(http: web.Request) -> web.StreamResponse:
            return await handle(admitting_uploads(http, uploads) if uploads else http)

        self._app.router.add_post(path, within_limit)

    def _handler(self, page: Page, signed_in: bool, role: Role | None) -> Handler:
        async def handle(http: web.Request) -> web.StreamResponse:
            visit = PageRequest(http, self._current_templates(), self._menus, self._panels)
            try:
                await visit.identify()
                if (signed_in or role) and not visit.user:
                    back = str(http.rel_url) if http.method == "GET" else None
                    return visit.redirect(address(SIGN_IN, back=back))
                if role and role not in visit.principal.roles:
                    raise NotAllowed(Message("Your account does not have the right to this page."))
                visit.is_for_readers = role is None
                return await page(visit)
            except Fault as fault:
                visit.problem = fault
                status = 403 if isinstance(fault, NotAllowed | CrossSite) else status_of(fault)
                return with_login_refusal(http, fault, visit.render("error.html", status))

        return handle

    def _current_templates(self) -> Templates:
        settings = self._app[SETTINGS].value.pages
        if self._templates is None or self._templates.settings is not settings:
            self._templates = Templates(self._packages, settings)
        return self._templates

    async def _static(self, http: web.Request) -> web.Response:
        asset = self._current_templates().assets.get(http.match_info["name"])
        if asset is None:
            raise web.HTTPNotFound
        is_current = http.query.get("v") == asset.version
        lasting = {"Cache-Control": "max-age=31536000, immutable" if is_current else "no-cache"}
        headers = guards.HEADERS | lasting
        return web.Response(body=asset.body, content_type=asset.media_type, headers=headers)

    def _unknown_addresses(self) -> Middleware:
        async def missing(visit: PageRequest) -> web.StreamResponse:
            raise NoSuchEntry(Message("There is no page at this address."))

        not_found = self._handler(missing, signed_in=False, role=None)

        @web.middleware
        async def as_a_page(request: web.Request, handler: Handler) -> web.StreamResponse:
            # The address of a form that failed stays in the browser's bar and history.
            refusal = request.match_info.http_exception
            is_unknown = isinstance(refusal, web.HTTPNotFound) or (
                isinstance(refusal, web.HTTPMethodNotAllowed) and request.method == "GET"
            )
            is_browser = "text/html" in request.headers.get("Accept", "")
            return await (not_found if is_unknown and is_browser else handler)(request)

        return as_a_page


_SITE = web.AppKey("site", Site)


def site_of(app: web.Application) -> Site:
    if _SITE not in app:
        app[_SITE] = Site(app)
    return app[_SITE]
