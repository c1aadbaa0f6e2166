import asyncio
import contextlib
import signal
import subprocess
import sys
from types import SimpleNamespace

import jsonschema
import openapi_spec_validator

from broker import daemon
from tests.fixtures import web_pages
from tests.fixtures.archives import (
    ARCHIVE,
    PDF,
    api_of,
    found,
    import_file,
    library,
    mail_server,
    prepared,
    status_mail,
    upload,
)
from tests.fixtures.web_pages import reader_at
from tests.peers.yaz import free_port
from tests.peers.yaz import listening as listening_process

LICENSED = ARCHIVE | {"access": {"collections": ["licensed"]}}


async def answer(request):
    async with request as reply:
        return reply.status, await reply.json()


async def test_a_reader_orders_follows_and_cancels_and_nobody_else_can(tmp_path):
    async with (
        library(tmp_path, LICENSED) as listening,
        reader_at(listening, "melvil") as staff,
        api_of(listening, "ada") as ada,
        api_of(listening, "bob") as bob,
        api_of(listening) as stranger,
    ):
        await import_file(staff)
        wish = {"record": (await found(ada))[0]["id"], "pages": "433-440"}
        clicks = await asyncio.gather(*(answer(ada.post("/api/orders", json=wish)) for _ in "12"))
        assert sorted((status, order["id"]) for status, order in clicks) == [(200, 1), (201, 1)]
        for client, body, status, detail in [
            (stranger, wish, 401, ""),
            (bob, wish, 404, "id"),
            (ada, wish | {"pages": "some", "note": None}, 400, "pages"),
            (ada, wish | {"note": "x" * 1001}, 400, "note"),
            (ada, [], 400, ""),
        ]:
            refusal = await answer(client.post("/api/orders", json=body))
            assert (refusal[0], refusal[1]["error"]["detail"]) == (status, detail)
        assert await answer(bob.get("/api/orders")) == (200, {"orders": []})
        assert (await answer(bob.post("/api/orders/1/cancel")))[0] == 404
        assert (await answer(ada.post("/api/orders/1/cancel")))[1]["state"] == "cancelled"

        assert (await answer(ada.post("/api/orders", json=wish)))[0] == 201
        page = await staff.get((await staff.get("/staff/orders")).link("Computing"))
        await staff.post(
            "/staff/orders/2/change",
            {"csrf": page.all("[name=csrf]")[0].value, "event": "remark", "note": "For us only"},
        )
        await upload(staff, page, "/staff/orders/2/deliver", ("scan.pdf", PDF))
        assert (await answer(ada.post("/api/orders/2/cancel")))[0] == 409
        _, listed = await answer(ada.get("/api/orders"))
        order = listed["orders"][0]
        assert [(step["state"], step["by"], step["note"]) for step in order["history"]] == [
            ("placed", "reader", ""),
            ("delivered", "staff", ""),
        ]
        async with ada.get(address := order["files"][0]["url"]) as reply:
            assert await reply.read() == PDF
        assert [(await answer(other.get(address)))[0] for other in (bob, stranger)] == [404, 401]
        for path in (address, address.replace("api", "account"), "/archive/files/1"):
            assert (await staff.get(path)).status == 404
        _, description = await answer(ada.get("/api/openapi.json"))
    openapi_spec_validator.validate(description)
    assert "201" in description["paths"]["/api/orders"]["post"]["responses"]
    jsonschema.validate(listed, description | {"$ref": "#/components/schemas/Orders"})


async def test_readers_are_offered_orders_only_if_somebody_would_work_on_them(tmp_path):
    supplier = {"protocol": "slnp", "address": "127.0.0.1:1", "requester": "LIB7"}
    for name, suppliers, is_offered in (("alone", {}, False), ("helped", {"a": supplier}, True)):
        (directory := tmp_path / name).mkdir()
        async with (
            web_pages.library(directory, orders={"suppliers": suppliers}) as listening,
            reader_at(listening, "reader") as reader,
        ):
            record = await reader.get((await reader.get("/search", q="kassandra")).link("Kass"))
            assert ("Order a copy" in record.text()) == is_offered
            assert ("Orders" in (await reader.get("/account")).texts(".tabs a")) == is_offered


async def test_a_double_click_of_the_staff_is_one_step(tmp_path):
    async with (
        library(tmp_path) as listening,
        reader_at(listening, "melvil") as staff,
        api_of(listening, "ada") as ada,
    ):
        await import_file(staff)
        await answer(
            ada.post("/api/orders", json={"record": (await found(ada))[0]["id"], "pages": 1})
        )
        page, action = await staff.get("/staff/orders/1"), "/staff/orders/1/deliver"
        both = await asyncio.gather(*(upload(staff, page, action, ("a.pdf", PDF)) for _ in "12"))
        assert [(one.status, len(one.all(".steps li"))) for one in both] == [(200, 2)] * 2
        assert (await upload(staff, page, action, ("other.pdf", PDF))).status == 400


async def test_an_acknowledged_order_and_its_mail_survive_sigkill(tmp_path):
    port, mail_port = free_port(), free_port()
    orders = {"mail": {"sender": "a@example.org", "port": mail_port}}
    orders |= {"retry_after": 0.05, "timeout": 2}
    configuration = await prepared(tmp_path, http={"listen": port}, orders=orders)
    command = [sys.executable, "-m", "broker", "serve", "--config", tmp_path]
    there = SimpleNamespace(http=f"127.0.0.1:{port}")
    with listening_process(command, port) as process:
        async with reader_at(there, "melvil") as staff, api_of(there, "ada") as ada:
            await import_file(staff)
            wish = {"record": (await found(ada))[0]["id"], "pages": 433}
            assert (await answer(ada.post("/api/orders", json=wish)))[0] == 201
            process.kill()
        assert process.wait() == -signal.SIGKILL
    async with (
        mail_server(mail_port) as mailbox,
        daemon.running(configuration) as listening,
        api_of(listening, "ada") as ada,
    ):
        [order] = (await answer(ada.get("/api/orders")))[1]["orders"]
        assert (order["state"], order["pages"]) == ("placed", "433")
        assert (await mailbox.wait_for(1)).subject == "Order 1: Waiting"


async def test_staff_forward_an_order_and_the_mail_server_hands_in_the_answer(tmp_path):
    supplier = {"protocol": "mail", "address": "dod@supplier.example", "requester": "LIB7"}

    def receive(mail):
        command = [sys.executable, "-m", "broker", "orders", "receive", "--config", tmp_path]
        return subprocess.run(command, input=mail, capture_output=True, timeout=120)

    async with contextlib.AsyncExitStack() as stack:
        mailbox = await stack.enter_async_context(mail_server())
        orders = {"mail": mailbox.table, "suppliers": {"dod": supplier}, "retry_after": 0.1}
        listening = await stack.enter_async_context(library(tmp_path, orders=orders))
        staff = await stack.enter_async_context(reader_at(listening, "melvil"))
        await import_file(staff)
        record = await staff.get((await staff.get("/search", q="turing")).link("Computing"))
        await staff.submit(await staff.get(form := record.link("Order a copy")), form)
        await staff.submit(await staff.get("/staff/orders/1"), "/staff/orders/1/forward")
        reference = (await mailbox.wait_for(1)).subject.removeprefix("REQUEST ")
        assert "Sent to a supplier" in (await staff.get("/staff/orders", view="away")).text()
        mails = status_mail(reference, "message-type: SHIPPED", scan=PDF), b"Subject: spam"
        done, refused = await asyncio.gather(*(asyncio.to_thread(receive, m) for m in mails))
        assert (done.returncode, done.stdout, refused.returncode) == (
            0,
            b"Order 1: delivered\n",
            65,
        )
        assert (
            await staff.get((await staff.get("/account/orders/1")).link("Download"))
        ).body == PDF
