"""A record's damage is told to callers and admins, and on no reader's page."""

from formats.records import Reader
from tests.fixtures.web_pages import library, reader_at, shelf

DAMAGED = b"<dc><title>Moss & fens</title></dc>"
EMPTY = b"<buch><titel>Moos</titel></buch>"


async def test_only_json_tells_of_damage(tmp_path):
    target = shelf("BOG", Reader().read(DAMAGED), Reader().read(EMPTY))
    async with library(tmp_path, target) as listening, reader_at(listening) as reader:
        results = await reader.get("/search", q="moss", database="BOG")
        record = await reader.get(results.link("Moss & fens"))
        native = await reader.get(record.all("a[href*='/native']")[0].get("href"))
        for page in (results, record, native):
            assert "Moss & fens" in page.text()
            told = ("Damaged", "no values", "incomplete", "Record 1", "Record 2")
            assert [words for words in told if words in page.text()] == []
        reply = await reader.get("/api/search", query="moss", database="BOG")
        assert "Record 1: Damaged XML" in reply.body.decode()
        assert "gave no values" in reply.body.decode()
