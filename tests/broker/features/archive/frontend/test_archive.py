import asyncio
import json

from tests.fixtures.archives import (
    ARCHIVE,
    CONTENTS,
    PDF,
    api_of,
    found,
    import_file,
    library,
    upload,
)
from tests.fixtures.brokers import elektra
from tests.fixtures.web_pages import reader_at

NEW = "/staff/archive/new"


async def test_a_refusal_names_its_cause_and_keeps_what_was_typed(tmp_path):
    async with library(tmp_path) as listening, reader_at(listening, "melvil") as staff:
        trial = await import_file(staff, dry_run="yes")
        assert trial.texts("tbody tr")[1] == "3NewÜber Maschinen"
        assert "no entry here" in (await staff.get("/staff/archive")).text()
        await import_file(staff)
        assert "new: 0, already there: 2" in (await import_file(staff)).text("#tally")

        form = await staff.get(NEW, level="article", parent=2)
        typed = {"field.title": "<b>Über</b> Maschinen", "field.pages": "9-1"}
        refused = await staff.submit(form, NEW, **typed)
        assert (refused.status, refused.all("[aria-invalid]")[0].name) == (400, "field.pages")
        assert refused.all("[name='field.title']")[0].value == typed["field.title"]
        added = await staff.submit(refused, NEW, **{"field.pages": "1-9"})
        assert added.text("h1") == typed["field.title"]
        assert added.texts(".lineage a") == ["Archive", "Mind", "Year 1950, Volume 59, Number 236"]
        assert (await staff.submit(refused, NEW, **{"field.pages": "1-9"})).url == added.url
        twice = await staff.submit(form, NEW, **typed | {"field.pages": "1-9"})
        assert twice.link("Open entry") == "/staff/archive/5"

        form = await staff.get(edit := "/staff/archive/5/edit")
        assert "cannot stand under: Journal" in (await staff.submit(form, edit, parent="1")).text()
        corrected = await staff.submit(form, edit, **{"field.title": "Editorial"})
        assert (await staff.get("/search", q="editorial")).titles == ["Editorial"]
        issue = await staff.submit(corrected, "/staff/archive/5/delete")
        assert issue.texts("tbody th") == ["Computing Machinery and Intelligence", "Über Maschinen"]
        assert (await staff.get("/staff/archive/2", q="muller")).texts("tbody th") == [
            "Über Maschinen"
        ]


async def test_attachments_are_downloads_under_the_targets_rules(tmp_path):
    target, limit = ARCHIVE | {"access": {"collections": ["licensed"]}}, {"megabytes": 1.5}
    async with (
        library(tmp_path, target, archive={"uploads": limit}) as listening,
        reader_at(listening, "melvil") as staff,
        reader_at(listening, "ada") as ada,
        reader_at(listening, "bob") as bob,
        reader_at(listening) as stranger,
    ):
        await import_file(staff)
        page, action = await staff.get("/staff/archive/3"), "/staff/archive/3/attach"
        for files, cause in [
            ([("a.pdf", b"<script>")], "is none of"),
            ([("a.pdf", PDF + PDF[:500_000])], "larger than 1.5 MB"),
            ([("a.pdf", PDF * 3)], "larger than 1.5 MB"),
        ]:
            refused = await upload(staff, page, action, *files)
            assert cause in refused.text("#problem")
            assert refused.all("[aria-invalid]")[0].name == "files"
        await upload(staff, page, action, ("<i>Seite ü.html", PDF))

        record = await ada.get((await ada.get("/search", q="turing")).link("Computing"))
        file = await ada.get(address := record.link("<i>Seite ü.html"))
        assert file.body == PDF
        assert file.headers["Content-Disposition"] == 'attachment; filename="attachment-1.pdf"'
        assert file.headers["Content-Type"] == "application/pdf"
        assert [(await other.get(address)).status for other in (bob, stranger)] == [404, 404]
        assert (await ada.get("/staff/archive")).status == 403
        assert (await stranger.get("/staff/archive")).url.path == "/sign-in"


async def test_a_running_broker_finds_what_the_command_imports(tmp_path):
    file = tmp_path / "contents.csv"
    file.write_text(CONTENTS + "Mind,,,1950,59,236,,,471,\n", "utf-8")
    async with library(tmp_path) as listening, api_of(listening) as api:
        done = await asyncio.to_thread(
            elektra, "archive", "import", file, "--config", tmp_path, "--json"
        )
        async with asyncio.timeout(30):  # the broker may have been first at the index
            while not await found(api):  # noqa: ASYNC110
                await asyncio.sleep(0.1)
    report = json.loads(done.stdout)
    assert (done.returncode, report["added"]) == (1, {"journal": 1, "issue": 1, "article": 2})
    assert report["rows"][2] == {"line": 4, "verdict": "refused", "about": "Title is required."}


async def test_both_parts_can_be_absent(tmp_path):
    other = ARCHIVE | {"protocol": "local"}
    async with (
        library(tmp_path, other, orders={"enabled": False}) as listening,
        reader_at(listening, "melvil") as staff,
    ):
        assert "/staff" not in (await staff.get("/")).body.decode()
        for path in ("/staff/archive", "/staff/orders", "/api/orders", "/archive/files/1"):
            assert (await staff.get(path)).status == 404
