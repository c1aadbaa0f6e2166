"""One request for a page: who asks, in which language, and the ways to answer."""

import contextlib
import secrets
from collections.abc import AsyncIterator, Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar
from urllib.parse import parse_qs, quote, unquote

from aiohttp import web
from markupsafe import Markup

from broker.access import Principal, Role
from broker.accounts import Accounts, LoginRefused, LoginUnavailable, User
from broker.locale import known_language, preferred_language, say
from broker.search.core.dispatcher import Dispatcher
from broker.web.callers import address_of
from broker.web.logins import COOKIE, user_at
from broker.web.parameters import Parameters
from broker.web.replies import STREAMING_HEADERS
from broker.web.site import guards
from broker.web.site.templating import Templates, address
from broker.web.state import ACCOUNTS, DISPATCHER
from querylang.lists import FORM_FIELDS
from querylang.messages import Fault, Message

_LANGUAGE_COOKIE, _NOTICE_COOKIE = "elektra_language", "elektra_notice"
_LONGEST_ADDRESS = 256 << 10
_YEAR = 365 * 86400
_LATER = Markup("<!-- later -->")

ResponseT = TypeVar("ResponseT", bound=web.StreamResponse)


@dataclass(frozen=True)
class Link:
    """An entry of a menu. It shows only to those who have the role, and only `when`."""

    label: Message
    path: str
    role: Role | None = None
    when: Callable[["PageRequest"], bool] = lambda visit: True
    order: int = 50


@dataclass(frozen=True)
class Panel:
    """A template that another front end's page includes, though only `when`."""

    template: str
    when: Callable[["PageRequest"], bool] = lambda visit: True


class PageRequest:
    """One request for a page, with the ways to answer it. Templates have it as `visit`."""

    def __init__(
        self,
        http: web.Request,
        templates: Templates,
        menus: Mapping[str, Sequence[Link]],
        panels: Mapping[str, Sequence[Panel]],
    ) -> None:
        self.http = http
        self.parameters = Parameters()
        self.principal = Principal()
        self.user: User | None = None
        self.problem: Fault | None = None  # the layout shows it, and a form marks its `detail`
        self.is_for_readers = True  # who get problems in plain words, unlike the staff
        self.nonce = secrets.token_hex(8)  # tells this page's forms from those of its next load
        self.notice = unquote(http.cookies.get(_NOTICE_COOKIE, ""))
        self._templates, self._menus, self._panels = templates, menus, panels
        self._cookies: dict[str, tuple[str, int | None]] = {}
        self._session = http.cookies.get(COOKIE, "")
        if self.notice:
            self._cookies[_NOTICE_COOKIE] = "", 0
        self.visitor = http.cookies.get(guards.VISITOR_COOKIE) or self._new_visitor()
        chosen = known_language(http.query.get("language", ""))
        if chosen:
            self._cookies[_LANGUAGE_COOKIE] = chosen, _YEAR
        self.language = (
            chosen
            or known_language(http.cookies.get(_LANGUAGE_COOKIE, ""))
            or preferred_language(
                http.headers.get("Accept-Language", ""), templates.settings.language
            )
        )

    @property
    def dispatcher(self) -> Dispatcher:
        return self.http.app[DISPATCHER]

    @property
    def accounts(self) -> Accounts:
        return self.http.app[ACCOUNTS]

    @property
    def reader(self) -> User:
        """The user, on a page that only those who are signed in can reach."""
        assert self.user
        return self.user

    @property
    def csrf_token(self) -> str:
        return guards.csrf_token(self.visitor, self._session)

    def check_form(self) -> None:
        """Check that a posted form carries the right CSRF token.

        It goes by the cookies as they were sent, so that an ended session can be signed out of.
        """
        expected = guards.csrf_token(self.visitor, self.http.cookies.get(COOKIE, ""))
        guards.check_form(self.http, str(self.typed("csrf")), expected)

    async def identify(self) -> None:
        """Set the visit's user and principal from the request's credentials.

        A reader whose session has ended is told so, and goes on as a stranger.
        """
        address = address_of(self.http)
        try:
            self.user = await user_at(self.http, address)
        except LoginRefused as refusal:
            if "Authorization" in self.http.headers or isinstance(refusal, LoginUnavailable):
                raise
            self.notice, self._session = self.say(refusal.message), ""
            self._cookies[COOKIE] = "", 0
        self.principal = self.user.principal(address) if self.user else Principal(address)

    def set_cookie(self, name: str, value: str) -> None:
        """Set a cookie until the browser is closed. An empty value deletes it."""
        if value != self.http.cookies.get(name, ""):
            self._cookies[name] = value, None if value else 0

    def say(self, message: Message) -> str:
        return say(message, self.language)

    def typed(self, name: str, default: object = "") -> object:
        """What a field shows: what was sent for it, and else its default."""
        return next(iter(self.parameters.all(name)), default)

    def ticked(self, name: str, default: Collection[str]) -> Collection[str]:
        return self.parameters.all(name) or default

    def link(self, path: str | None = None, /, **changes: object) -> str:
        """This page's address with some parameters changed. None removes one.

        After a POST, this page is the one that had the form.
        """
        own_path, kept = self._here
        changed = {name: _field(name, value) for name, value in changes.items()}
        query = "&".join(filter(None, (kept | {"language": ""} | changed).values()))
        return f"{path or own_path}?{query}" if query else path or own_path

    @cached_property
    def _here(self) -> tuple[str, dict[str, str]]:
        """The path, and each parameter encoded: a page has some two hundred links to itself."""
        here = self.http.raw_path
        if self.http.method == "POST":
            here = guards.local_address(str(self.typed("here"))[:_LONGEST_ADDRESS], "/")
        path, _, query = here.partition("?")
        if query.count("&") >= FORM_FIELDS.most:  # only a form's `here` can have so many
            query = ""
        fields = parse_qs(query).items()
        return path, {name: _field(name, list(dict.fromkeys(values))) for name, values in fields}

    def menu(self, name: str) -> list[tuple[Link, bool]]:
        """The links that this reader sees, and whether each leads to where they are."""
        links = [
            link
            for link in sorted(self._menus.get(name, ()), key=lambda link: link.order)
            if link.role in (None, *self.principal.roles) and link.when(self)
        ]
        here = [link.path for link in links if f"{self.http.path}/".startswith(f"{link.path}/")]
        return [(link, link.path == max(here, key=len, default=self.http.path)) for link in links]

    def panels(self, place: str) -> Sequence[str]:
        return [panel.template for panel in self._panels.get(place, ()) if panel.when(self)]

    def render(self, template: str, status: int | None = None, /, **values: object) -> web.Response:
        status = status or (400 if self.problem else 200)
        body = _encoded(self.html(template, status=status, **values))
        page = web.Response(body=body, status=status, content_type="text/html", charset="utf-8")
        return self.finish(page)

    @contextlib.asynccontextmanager
    async def streaming(self, template: str, /, **values: object) -> AsyncIterator["Stream"]:
        """Sends the page up to its `{{ later }}` at once, and the rest when the block ends."""
        head, marker, tail = self.html(template, later=_LATER, **values).partition(_LATER)
        assert marker, f"{template} lacks {{{{ later }}}}"
        response = self.finish(web.StreamResponse(headers=STREAMING_HEADERS))
        response.content_type, response.charset = "text/html", "utf-8"
        await response.prepare(self.http)
        await response.write(_encoded(head))
        try:
            yield Stream(self, response)
        except Fault as fault:  # too late for an error page
            self.problem = fault
            tail = self.html("problem.html") + tail
        await response.write_eof(_encoded(tail))

    def redirect(self, to: str, notice: Message | None = None) -> web.Response:
        """Redirect to a page of this site. The next page shows the notice, once."""
        if text := self.say(notice) if notice else self.notice:
            self._cookies[_NOTICE_COOKIE] = quote(text[:300], safe="", errors="replace"), 60
        headers = {"Location": guards.local_address(to, "/")}
        return self.finish(web.Response(status=303, headers=headers))

    def html(self, template: str, /, **values: object) -> str:
        return self._templates.render(template, self.language, values | {"visit": self})

    def finish(self, response: ResponseT) -> ResponseT:
        """Give any reply the headers and cookies of a page."""
        response.headers.update(guards.HEADERS)
        # The back button may show what a stranger saw, but nothing of an account.
        response.headers["Cache-Control"] = "no-store" if self.user else "private, no-cache"
        for name, (value, seconds) in self._cookies.items():
            guards.set_cookie(self.http, response, name, value, seconds)
        return response

    def _new_visitor(self) -> str:
        self._cookies[guards.VISITOR_COOKIE] = secrets.token_urlsafe(24), None
        return self._cookies[guards.VISITOR_COOKIE][0]


@dataclass(frozen=True)
class Stream:
    """A page that is being sent in parts."""

    visit: PageRequest
    response: web.StreamResponse

    async def add(self, template: str, /, **values: object) -> None:
        await self.response.write(_encoded(self.visit.html(template, **values)))

    async def keep_alive(self) -> None:
        await self.response.write(b"\n")


def _field(name: str, value: object) -> str:
    return address("", **{name: value}).removeprefix("?")


def _encoded(text: str) -> bytes:
    return text.encode(errors="replace")
