"""Signing in and out, registering, and a reader's profile and password."""

from collections.abc import Mapping

from aiohttp import web

from broker.accounts import InvalidValue, LoginRefused, Throttled, User
from broker.accounts.profiles import label_of
from broker.settings.accounts import ProfileField
from broker.web import logins
from broker.web.site import PageRequest
from broker.web.site.hooks import hooks_of
from querylang.messages import Message


def profile_fields(visit: PageRequest) -> list[tuple[str, str, ProfileField]]:
    """The fields of a profile, each with its name and its label."""
    fields = visit.accounts.settings.fields
    return [(name, label_of(name, field, visit.language), field) for name, field in fields.items()]


def sent_profile(visit: PageRequest, *, by_user: bool) -> Mapping[str, str]:
    fields = visit.accounts.settings.fields
    names = [name for name, field in fields.items() if field.editable or not by_user]
    return {name: visit.parameters.optional(f"profile.{name}") or "" for name in names}


async def sign_in_form(visit: PageRequest) -> web.Response:
    if visit.user and not visit.problem:
        return visit.redirect(visit.parameters.optional("back") or "/account")
    status = 429 if isinstance(visit.problem, Throttled) else None
    can_register = bool(visit.accounts.settings.registration_group)
    return visit.render("account/sign-in.html", status, can_register=can_register)


async def sign_in(visit: PageRequest) -> web.Response:
    login, password = (visit.parameters.optional(name) or "" for name in ("login", "password"))
    user = await visit.accounts.logins.by_password(login, password, visit.principal.address)
    return await _start_session(
        visit, user, Message("You are signed in as {login}.", login=user.login)
    )


async def sign_out(visit: PageRequest) -> web.Response:
    response = visit.redirect("/", Message("You are signed out."))
    await logins.sign_out(visit.http, response)
    return response


async def registration_form(visit: PageRequest) -> web.Response:
    settings = visit.accounts.settings
    if not settings.registration_group:
        return visit.redirect("/sign-in")
    return visit.render("account/register.html", fields=profile_fields(visit), settings=settings)


async def register(visit: PageRequest) -> web.Response:
    user = await visit.accounts.register(
        visit.parameters.optional("login") or "",
        _new_password(visit),
        sent_profile(visit, by_user=True),
        visit.principal.address,
    )
    return await _start_session(
        visit, user, Message("Your account is ready, and you are signed in.")
    )


async def profile(visit: PageRequest) -> web.Response:
    settings = visit.accounts.settings
    return visit.render("account/profile.html", fields=profile_fields(visit), settings=settings)


async def save_profile(visit: PageRequest) -> web.Response:
    changes = sent_profile(visit, by_user=True)
    await visit.accounts.users.edit(visit.reader.login, changes, by_user=True)
    return visit.redirect("/account", Message("The profile is saved."))


async def change_password(visit: PageRequest) -> web.Response:
    old, new = visit.parameters.optional("old") or "", _new_password(visit)
    try:
        await visit.accounts.change_password(visit.reader, old, new, visit.principal.address)
    except LoginRefused as refusal:
        raise InvalidValue("old", refusal.message) from None
    notice = Message("The password is changed. All other browsers are signed out.")
    response = visit.redirect("/account", notice)
    await logins.sign_in(visit.http, response, visit.reader)
    return response


def _new_password(visit: PageRequest) -> str:
    password = visit.parameters.optional("password") or ""
    if password != (visit.parameters.optional("repeated") or ""):
        raise InvalidValue("repeated", Message("The two passwords differ."))
    return password


async def _start_session(visit: PageRequest, user: User, notice: Message) -> web.Response:
    for hook in hooks_of(visit.http.app).on_sign_in:
        await hook(visit, user)
    response = visit.redirect(visit.parameters.optional("back") or "/", notice)
    await logins.sign_in(visit.http, response, user)
    return response
