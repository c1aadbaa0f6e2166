"""/admin, for the admin role only. Targets are changed in their files, and nowhere here."""

from functools import partial

from broker.access import Role
from broker.frontends.pages.admin import operating, people
from broker.web.site import Link, Site
from querylang.messages import Message


def add_pages(site: Site) -> None:
    get, post = partial(site.get, role=Role.ADMIN), partial(site.post, role=Role.ADMIN)
    site.add_link("main", Link(Message("Administration"), "/admin", Role.ADMIN, order=70))
    for label, path, page in (
        (Message("Targets"), "/admin", operating.targets),
        (Message("Test search"), "/admin/test", operating.trial),
        (Message("Users"), "/admin/users", people.users),
        (Message("Groups"), "/admin/groups", people.groups),
        (Message("Collections"), "/admin/collections", people.collections),
    ):
        get(path, page)
        site.add_link("admin", Link(label, path, Role.ADMIN))

    post("/admin/suspend", operating.suspend)
    post("/admin/resume", operating.resume)
    post("/admin/reload", operating.reload)

    get("/admin/users/new", people.new_user)
    post("/admin/users/new", people.add_user, again=people.new_user)
    get("/admin/users/edit", people.user)
    post("/admin/users/edit", people.save_user, again=people.user)
    actions = "{action:password|lock|unlock|delete|restore|erase}"
    post(f"/admin/users/{actions}", people.treat_user, again=people.user)

    post("/admin/groups", people.add_group, again=people.groups)
    get("/admin/groups/edit", people.group)
    post("/admin/groups/edit", people.save_group, again=people.group)
    post("/admin/groups/delete", people.delete_group, again=people.group)
