import contextlib
import re
import signal
import subprocess
import sys
from types import SimpleNamespace

from tests.fixtures.archives import PDF, upload
from tests.fixtures.web_pages import reader_at


@contextlib.contextmanager
def invitation():
    command = [sys.executable, "-m", "broker", "demo", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as demo:
        try:
            text = ""
            while "Ctrl-C" not in (line := demo.stdout.readline() or "Ctrl-C"):
                text += line
            yield text
        finally:
            demo.send_signal(signal.SIGINT)


async def test_the_invitation_leads_to_the_pages_and_its_logins_work():
    with invitation() as text:
        listening = SimpleNamespace(http=re.search(r"http://(\S+)/\n", text)[1])
        passwords = dict(re.findall(r"login (\w+), password (\S+)", text))
        assert passwords["reader"] != passwords["admin"]
        async with reader_at(listening) as reader, reader_at(listening) as admin:
            assert "Bayer" not in (await reader.get("/search", q="algorithms")).text()
            await reader.sign_in("reader", passwords["reader"])
            assert "Bayer" in (await reader.get("/search", q="algorithms")).text()
            assert (await reader.get("/admin")).status == 403
            await admin.sign_in("admin", passwords["admin"])
            assert (await admin.get("/admin")).text("h1") == "Targets"
            async with reader_at(listening) as librarian:
                await librarian.sign_in("librarian", passwords["librarian"])
                await archive_order_and_deliver(librarian, reader)


async def archive_order_and_deliver(librarian, reader):
    assert len((await reader.get("/search", q="nature 1953")).titles) == 4
    form = await librarian.get(new := "/staff/archive/new", level="article", parent=2)
    await librarian.submit(form, new, **{"field.title": "Letters", "field.pages": "750"})
    record = await reader.get((await reader.get("/search", q="letters nature")).link("Letters"))
    await reader.submit(await reader.get(ordering := record.link("Order a copy")), ordering)
    order = await librarian.get((await librarian.get("/staff/orders")).link("Letters"))
    await upload(librarian, order, "/staff/orders/1/deliver", ("scan.pdf", PDF))
    assert (await reader.get((await reader.get("/account/orders/1")).link("Download"))).body == PDF
