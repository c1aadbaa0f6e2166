"""The released forms take their released fields, which a library's own templates send."""

import html

from tests.release.installation import password_of
from tests.release.observed import id_of

BOOK = id_of("Vorleser", "top:local@BOOKS")


def page(client, path, **parameters):
    return html.unescape(client.get(path, **parameters).checked().text)


def test_a_reader_registers_and_keeps_an_account(broker):
    reader, first, second = broker.client(), "the first password", "the second password"
    profile = {"profile.name": "Rita Lang", "profile.email": "rita@example.org"}
    reader.submit("/register", login="rita", password=first, repeated=first, **profile)
    assert reader.get("/api/me").json()["profile"]["name"] == "Rita Lang"
    reader.submit("/account", **profile | {"profile.name": "Rita Kurz"})
    reader.submit("/account/password", old=first, password=second, repeated=second)
    reader.submit("/sign-out")
    assert reader.get("/api/me").status == 401
    assert "Rita Kurz" in reader.submit("/sign-in", login="rita", password=second, back="/account")

    assert "Nur Bücher" in reader.submit("/account/selections", name="Nur Bücher", database="BOOKS")
    assert "Nur Bücher" not in reader.submit("/account/selections/delete", selection="Nur Bücher")


def test_the_watch_list(broker):
    visitor = broker.client()
    assert "Vorleser" in visitor.submit("/watch-list/add", id=BOOK, back="/watch-list")
    assert "Vorleser" not in visitor.submit("/watch-list/remove", id=BOOK, back="/watch-list")
    visitor.submit("/watch-list/add", id=BOOK, back="/watch-list")
    assert "Vorleser" not in visitor.submit("/watch-list/clear")


def test_loans_at_a_library_system_of_a_third_party(broker):
    patron = broker.client("0815")
    assert "Kassandra" in page(patron, "/account/loans")
    assert "Somebody waits for L1" in patron.submit("/account/loans/renew", item="L1")
    patron.submit("/account/loans/cancel", item="R1")


def test_orders(broker):
    reader, lena = broker.client("Jürgen"), broker.client("lena")
    reader.submit(f"/record/{BOOK}/order", pages="5-9", note="Eilt")
    [order] = reader.get("/api/orders").json()["orders"]
    assert (order["pages"], order["note"]) == ("5-9", "Eilt")
    at, scan = f"/staff/orders/{order['id']}", b"%PDF-1.4\n%%EOF\n"
    assert "Gleich" in lena.submit(f"{at}/change", event="take", note="Gleich")
    lena.submit(f"{at}/forward", supplier="union")
    lena.submit(f"{at}/deliver", files={"first.pdf": scan})
    lena.submit(f"{at}/deliver", files={"second.pdf": scan * 2}, again="yes")
    order = reader.get(f"/api/orders/{order['id']}").json()
    assert {"in_progress", "forwarded", "delivered"} < {step["state"] for step in order["history"]}
    assert reader.get(order["files"][0]["url"]).body == scan * 2


def test_the_archive(broker):
    lena, text = broker.client("lena"), {"notes.txt": b"Some notes.\n"}
    lena.submit("/staff/archive/new", level="article", parent=2, **{"field.title": "Draft"})
    version = page(lena, "/staff/archive/9/edit").split('name="version" value="')[1].split('"')[0]
    corrected = {"version": version, "parent": 2, "field.title": "Fair copy"}
    assert "Fair copy" in lena.submit("/staff/archive/9/edit", **corrected)
    assert "notes.txt" in lena.submit("/staff/archive/9/attach", files=text)
    file = page(lena, "/staff/archive/9").split("/archive/files/")[1].split('"')[0]
    assert "notes.txt" not in lena.submit("/staff/archive/9/detach", file=file)
    assert "Fair copy" not in lena.submit("/staff/archive/9/delete")

    contents = {"mind.csv": b"journal,year,title\nMind,1950,Computing Machinery\n"}
    lena.submit("/staff/archive/import", files=contents, dry_run="yes")
    assert "Mind" not in page(lena, "/staff/archive")
    lena.submit("/staff/archive/import", files=contents)
    assert "Mind" in page(lena, "/staff/archive")


def test_administration(broker):
    ada, tom = broker.client("ada"), broker.client("tom")
    ada.submit("/admin/groups", name="tutors")
    ada.submit("/admin/groups/edit", group="tutors", collections="licensed", roles="staff")
    new = {"password": "for the time being", "groups": "tutors", "expires": "2999-01-01"}
    assert "2999-01-01" in ada.submit("/admin/users/new", login="tom", **new)
    ada.submit("/admin/users/password", user="tom", password=password_of("tom"))
    user = tom.get("/api/me").json()
    assert (user["collections"], user["roles"]) == (["licensed"], ["staff"])
    changes = {"groups": "readers", "expires": "2998-01-01", "profile.name": "Tom Tann"}
    assert "2998-01-01" in ada.submit("/admin/users/edit", user="tom", **changes)
    user = tom.get("/api/me").json()
    assert (user["groups"], user["profile"]["name"]) == (["readers"], "Tom Tann")
    assert "Too loud" in ada.submit("/admin/users/lock", user="tom", reason="Too loud")
    for action, status in (("unlock", 200), ("delete", 401), ("restore", 200), ("erase", 401)):
        ada.submit(f"/admin/users/{action}", user="tom")
        assert tom.get("/api/me").status == status
    ada.submit("/admin/groups/delete", group="tutors")
    assert "group=tutors" not in page(ada, "/admin/groups")

    for action, state in (("suspend", "failed"), ("resume", "done")):
        ada.submit(f"/admin/{action}", path="top@SHELF")
        found = ada.get("/api/search", query=f"ti={action}", database="SHELF").json()
        assert found["targets"][0]["state"] == state
