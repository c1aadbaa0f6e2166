"""Users, groups and collections."""

from aiohttp import web

from broker.access import Role
from broker.accounts import InvalidValue, NewUser, User
from broker.accounts.passwords import check_strength
from broker.accounts.profiles import read_date
from broker.frontends.pages.account import profile_fields, sent_profile
from broker.web.site import PageRequest, address
from querylang.messages import Fault, Message

_PAGE_SIZE = 50
_ROLES = {Role.STAFF: Message("Staff"), Role.ADMIN: Message("Administration")}


async def users(visit: PageRequest) -> web.Response:
    parameters, page = visit.parameters, visit.parameters.number("page", 1, least=1)
    found = await visit.accounts.users.find(
        parameters.optional("q") or "",
        group=parameters.optional("group"),
        deleted=parameters.flag("deleted"),
        start=(page - 1) * _PAGE_SIZE,
        count=_PAGE_SIZE + 1,
    )
    return visit.render(
        "admin/users.html",
        users=found[:_PAGE_SIZE],
        page=page,
        last_page=page + (len(found) > _PAGE_SIZE),
        groups=await _group_names(visit),
        columns=[(name, label) for name, label, f in profile_fields(visit) if f.searchable][:2],
    )


async def new_user(visit: PageRequest) -> web.Response:
    groups, fields = await _group_names(visit), profile_fields(visit)
    return visit.render("admin/new-user.html", groups=groups, fields=fields)


async def add_user(visit: PageRequest) -> web.Response:
    login, expires = visit.parameters.optional("login") or "", visit.parameters.optional("expires")
    new = NewUser(
        login,
        _password(visit, login),
        visit.parameters.all("groups"),
        sent_profile(visit, by_user=False),
        read_date(expires, "expires") if expires else None,
    )
    return _redirect_to_user(
        visit, await visit.accounts.users.add(new), Message("The user is added.")
    )


async def user(visit: PageRequest) -> web.Response:
    shown = await _named(visit)
    return visit.render(
        "admin/user.html",
        user=shown,
        groups=await _group_names(visit),
        fields=profile_fields(visit),
        failures=await visit.accounts.logins.failures(shown, 5),
    )


async def save_user(visit: PageRequest) -> web.Response:
    changed, expires = await _named(visit), visit.parameters.optional("expires")
    last_day = read_date(expires, "expires") if expires else None
    had, wanted = {group.name for group in changed.groups}, set(visit.parameters.all("groups"))
    groups = [group for group in await visit.accounts.groups.all() if group.name in wanted]
    if not any(Role.ADMIN in group.roles for group in groups):
        _refuse_own_account(visit, changed)
    await visit.accounts.users.edit(
        changed.login,
        sent_profile(visit, by_user=False),
        join=sorted(wanted - had),
        leave=sorted(had - wanted),
        expires=last_day,
    )
    return _redirect_to_user(visit, changed, Message("The changes are saved."))


async def apply_user_action(visit: PageRequest) -> web.Response:
    changed, service = await _named(visit), visit.accounts.users
    action = visit.http.match_info["action"]
    if action in ("lock", "delete", "erase"):
        _refuse_own_account(visit, changed)
    match action:
        case "password":
            await service.set_password(changed.login, _password(visit, changed.login))
        case "lock":
            await service.lock(changed.login, visit.parameters.optional("reason") or "")
        case "unlock":
            await service.unlock(changed.login)
        case "delete":
            await service.delete(changed.login)
        case "restore":
            await service.restore(changed.login)
        case "erase":
            await service.erase(changed.login)
            return visit.redirect("/admin/users", Message("The user is erased for good."))
    return _redirect_to_user(visit, changed, Message("The changes are saved."))


async def groups(visit: PageRequest) -> web.Response:
    everyone, sizes = await visit.accounts.groups.all(), await visit.accounts.groups.sizes()
    return visit.render("admin/groups.html", groups=everyone, sizes=sizes, roles=_ROLES)


async def group(visit: PageRequest) -> web.Response:
    name = visit.parameters.required("group")
    everyone = await visit.accounts.groups.all()
    shown = next((group for group in everyone if group.name == name), None)
    if shown is None:
        return visit.redirect("/admin/groups")
    known = {
        *_targets_by_collection(visit),
        *(name for group in everyone for name in group.collections),
    }
    names = {name: name for name in sorted(known)}
    return visit.render("admin/group.html", group=shown, collections=names, roles=_ROLES)


async def add_group(visit: PageRequest) -> web.Response:
    name = " ".join((visit.parameters.optional("name") or "").split())
    await visit.accounts.groups.add(name)
    return visit.redirect(address("/admin/groups/edit", group=name))


async def save_group(visit: PageRequest) -> web.Response:
    name, service = visit.parameters.required("group"), visit.accounts.groups
    collections = {*visit.parameters.all("collections"), *visit.parameters.all("collection")}
    roles = {role for role in Role if role in visit.parameters.all("roles")}
    if Role.ADMIN not in roles:
        _keep_own_role(visit, name)
    for held in await service.all():
        if held.name == name:
            await service.add(name, collections, roles)
            await service.revoke(name, held.collections - collections, held.roles - roles)
    return visit.redirect("/admin/groups", Message("The changes are saved."))


async def delete_group(visit: PageRequest) -> web.Response:
    name = visit.parameters.required("group")
    _keep_own_role(visit, name)
    await visit.accounts.groups.delete(name)
    return visit.redirect("/admin/groups", Message("The group is deleted."))


async def collections(visit: PageRequest) -> web.Response:
    opened, everyone = _targets_by_collection(visit), await visit.accounts.groups.all()
    names = sorted({*opened, *(name for group in everyone for name in group.collections)})
    rows = [
        (name, opened.get(name, []), [g.name for g in everyone if name in g.collections])
        for name in names
    ]
    return visit.render("admin/collections.html", collections=rows)


def _targets_by_collection(visit: PageRequest) -> dict[str, list[str]]:
    """The names of the targets that each collection opens."""
    found: dict[str, list[str]] = {}
    for report in visit.dispatcher.monitor.reports():
        for name in report.target.settings.access.collections:
            found.setdefault(name, []).append(report.target.name)
    return found


async def _group_names(visit: PageRequest) -> dict[str, str]:
    return {group.name: group.name for group in await visit.accounts.groups.all()}


async def _named(visit: PageRequest) -> User:
    return await visit.accounts.users.get(visit.parameters.required("user"))


def _password(visit: PageRequest, login: str) -> str:
    password = visit.parameters.optional("password")
    if password is None:
        raise InvalidValue("password", Message("Type a password."))
    check_strength(password, login, visit.accounts.settings.min_password_length)
    return password


def _redirect_to_user(visit: PageRequest, changed: User, notice: Message) -> web.Response:
    return visit.redirect(address("/admin/users/edit", user=changed.login), notice)


def _refuse_own_account(visit: PageRequest, changed: User) -> None:
    if changed.id == visit.reader.id:
        raise _locking_out()


def _keep_own_role(visit: PageRequest, losing: str) -> None:
    if all(g.name == losing for g in visit.reader.groups if Role.ADMIN in g.roles):
        raise _locking_out()


def _locking_out() -> Fault:
    return Fault(Message("This change would lock you out. Another administrator can make it."))
