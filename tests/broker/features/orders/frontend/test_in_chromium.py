import pytest
from playwright.async_api import expect

from tests.fixtures.archives import CONTENTS, PDF, PNG, library, mail_server
from tests.fixtures.web_pages import PASSWORD
from tests.peers.browsers import (
    PHONE,
    browser,  # noqa: F401
    sign_in,
    tab,
    violations,
)

pytestmark = pytest.mark.asyncio(loop_scope="module")


def file(name, content):
    return {"name": name, "mimeType": "application/octet-stream", "buffer": content}


async def look(page, heading):
    await expect(page.locator("h1")).to_contain_text(heading)
    await page.wait_for_load_state()
    assert await violations(page) == []


async def click(page, role, name):
    await page.get_by_role(role, name=name).first.click()


async def saved(page, link):
    async with page.expect_download() as started:
        await click(page, "link", link)
    download = await started.value
    return download.suggested_filename, (await download.path()).read_bytes()


async def test_from_archiving_an_article_to_the_readers_download(browser, tmp_path):  # noqa: F811
    async with (
        mail_server() as mailbox,
        library(tmp_path, orders={"mail": mailbox.table}) as listening,
        tab(browser, listening) as staff,
        tab(browser, listening, viewport=PHONE, color_scheme="dark") as reader,
    ):
        await sign_in(staff, "melvil", PASSWORD)
        await click(staff, "link", "Archive")
        for level, values in {
            "Journal": {"Journal title": "Acta Informatica", "Shelf mark": "Z 12"},
            "Issue": {"Year": "1972", "Volume": "1", "Number": "3"},
            "Article": {
                "Title": "Large Ordered Indexes",
                "Authors": "Bayer, R.",
                "Pages": "173-189",
            },
        }.items():
            await click(staff, "link", f"Add: {level}")
            for label, value in values.items():
                await staff.get_by_label(label, exact=True).fill(value)
            if level == "Article":
                await look(staff, "Add: Article")
            await click(staff, "button", "Save")
        await staff.get_by_label("Scans or text").set_input_files(file("Abstract.png", PNG))
        await click(staff, "button", "Attach")
        await expect(staff.get_by_role("link", name="Abstract.png")).to_be_visible()
        await look(staff, "Large Ordered Indexes")

        await reader.goto("/search?q=bayer")
        await click(reader, "link", "Large Ordered Indexes")
        assert await saved(reader, "Abstract.png") == ("attachment-1.png", PNG)
        await click(reader, "link", "Order a copy")
        await reader.locator("#login").fill("ada")
        await reader.locator("#password").fill(PASSWORD)
        await reader.keyboard.press("Enter")
        await look(reader, "Order a copy")
        await expect(reader.get_by_label("Pages")).to_have_value("173-189")
        await reader.get_by_role("button", name="Place the order").dblclick()
        await expect(reader.locator("#state")).to_have_text("Waiting")

        await click(staff, "link", "Order queue")
        await look(staff, "Order queue")
        await expect(staff.locator("tbody tr")).to_have_count(1)
        await click(staff, "link", "Large Ordered Indexes")
        await expect(staff.locator(".facts")).to_contain_text("Our journals · Z 12")
        await click(staff, "button", "Work on it")
        await expect(staff.locator("#state")).to_have_text("In progress")
        await look(staff, "Order 1")
        await staff.get_by_label("Files").set_input_files(file("scan.pdf", PDF))
        await click(staff, "button", "Deliver")

        mail = await mailbox.wait_for(2)
        assert (mail.to, mail.subject) == (["ada@example.org"], "Order 1: Ready to download")
        await reader.goto("/account/orders")
        await look(reader, "Your orders")
        await click(reader, "link", "Large Ordered Indexes")
        await look(reader, "Order 1")
        assert await saved(reader, "Download") == ("order-1-2.pdf", PDF)

        await staff.set_viewport_size(PHONE)
        await staff.goto("/staff/archive/import")
        await staff.get_by_label("File in CSV").set_input_files(file("a.csv", CONTENTS.encode()))
        await click(staff, "button", "Try it first")
        await expect(staff.locator("#tally")).to_contain_text("new: 2")
        await look(staff, "Import")
