"""What all routes under /api share: who calls with which parameters, JSON, and errors."""

from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import TypeVar

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from broker.access import Principal
from broker.accounts import LoginRefused, User
from broker.locale import LANGUAGES, known_language, preferred_language, say
from broker.search.core.dispatcher import Dispatcher
from broker.web.callers import address_of, principal_of, user_of
from broker.web.logins import with_login_refusal
from broker.web.parameters import Parameters, parameters_of, too_large
from broker.web.replies import STREAMING_HEADERS, request_id, status_of
from broker.web.state import DISPATCHER
from querylang.ccl import QuerySyntaxError
from querylang.lists import CHARACTERS, checked_text
from querylang.messages import Fault, Message

BodyT = TypeVar("BodyT", bound=msgspec.Struct)


@dataclass(frozen=True)
class ApiRequest:
    """One request to the JSON service, with its parameters, caller and language."""

    http: web.Request
    parameters: Parameters
    principal: Principal
    language: str

    @property
    def dispatcher(self) -> Dispatcher:
        return self.http.app[DISPATCHER]

    @property
    def databases(self) -> tuple[str, ...]:
        return self.parameters.listed("database")

    def number(self, name: str, default: int, least: int, most: int) -> int:
        number = self.parameters.number(name, default, least=least)
        if number > most:
            expected = Message("a whole number from {least} to {most}", least=least, most=most)
            raise self.parameters.invalid(name, expected)
        return number

    @property
    def timeout(self) -> float | None:
        return self.parameters.seconds("timeout")

    async def user(self) -> User:
        if user := await user_of(self.http):
            return user
        raise LoginRefused(Message("Nobody is signed in."))

    async def body(self, kind: type[BodyT]) -> BodyT:
        try:
            body = msgspec.json.decode(await self.http.read(), type=kind)
        except web.HTTPRequestEntityTooLarge:
            raise too_large(self.http) from None
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            keys = ", ".join(field.name for field in msgspec.structs.fields(kind) if field.required)
            message = Message(
                "The body must be JSON with the keys {keys}. {cause}", keys=keys, cause=str(error)
            )
            raise Fault(message) from None
        for name, value in msgspec.structs.asdict(body).items():
            if isinstance(value, str):
                CHARACTERS.check(len(value), name)
                checked_text(value)
        return body


def route(
    answer: Callable[[ApiRequest], Awaitable[web.StreamResponse]], *, anonymous: bool = False
) -> Handler:
    """Make the handler of a JSON route, which turns a Fault into an error reply.

    An `anonymous` route sees to credentials itself, as by `ApiRequest.user`.
    """

    async def handle(http: web.Request) -> web.StreamResponse:
        language = preferred_language(http.headers.get("Accept-Language", ""))
        try:
            parameters = await parameters_of(http)
            chosen = known_language(parameters.optional("language") or language)
            if chosen is None:
                raise parameters.invalid("language", ", ".join(LANGUAGES))
            language = chosen
            claimed = parameters.optional("ClientIP")
            if anonymous:
                principal = Principal(address_of(http, claimed))
            else:
                principal = await principal_of(http, claimed)
            return await answer(ApiRequest(http, parameters, principal, language))
        except Fault as fault:
            return with_login_refusal(http, fault, error_reply(fault, language, status_of(fault)))

    return handle


def json_reply(data: object, status: int = 200) -> web.Response:
    return web.Response(
        body=msgspec.json.encode(data),
        status=status,
        content_type="application/json",
        headers=STREAMING_HEADERS,
    )


def error_reply(fault: Fault, language: str, status: int) -> web.Response:
    error = {
        "message": say(fault.message, language),
        "diagnostic": fault.diagnostic,
        "detail": fault.detail,
        "request": request_id(),
    }
    if isinstance(fault, QuerySyntaxError):
        error |= {"line": fault.line, "column": fault.column}
    return json_reply({"error": error}, status)
