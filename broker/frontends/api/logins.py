"""/api/login, /api/logout and /api/me."""

import msgspec
from aiohttp import web

from broker.accounts import User
from broker.web.json_calls import ApiRequest, json_reply
from broker.web.logins import check_origin, sign_in, sign_out
from broker.web.state import ACCOUNTS


class _Credentials(msgspec.Struct):
    login: str
    password: str


async def login(call: ApiRequest) -> web.Response:
    """Sign a user in by the login and password in a JSON body.

    They are not taken from the URL, which would leave the password in proxies' logs.
    """
    http = call.http
    check_origin(http)
    given = await call.body(_Credentials)
    logins = http.app[ACCOUNTS].logins
    user = await logins.by_password(given.login, given.password, call.principal.address)
    response = json_reply(_described(user))
    await sign_in(http, response, user)
    return response


async def logout(call: ApiRequest) -> web.Response:
    check_origin(call.http)
    response = web.Response(status=204)
    await sign_out(call.http, response)
    return response


async def me(call: ApiRequest) -> web.Response:
    return json_reply(_described(await call.user()))


def _described(user: User) -> dict[str, object]:
    return {
        "login": user.login,
        "groups": [group.name for group in user.groups],
        "collections": sorted(user.collections),
        "roles": sorted(user.roles),
        "profile": user.profile,
    }
