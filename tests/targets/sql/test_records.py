"""Records in each format, as the gateway's clients get them."""

import urllib.request

import pytest

from formats.records.omnis import OMNIS_FIELDS
from tests.fixtures.brokers import dispatching, serving
from tests.fixtures.gateways import call, texts
from tests.peers.databases import sql
from tests.targets.sql.library import KEYS, PNG, search

EXTRAS = {
    "copies": {"shelf_mark": "copies.mark", "status": "copies.state", "due": "copies.due"},
    "statuses": {"Da": "available"},
    "attachments": [
        {"data": "files.content", "name": "files.name"},
        {"data": "files.toc", "label": "Contents"},
        {"url": "files.link", "label": "Link"},
    ],
    "max_attachment_size": 1000,
}


@pytest.fixture
async def gateway(catalogue, tmp_path):
    async with serving(tmp_path, sql(catalogue, **KEYS, **EXTRAS)) as listening:
        yield listening


def combined(gateway, query, wanted, hits=5):
    return call(gateway, "CombinedSearch", Query=query, Format=wanted, Hits=hits, Language="en")


async def test_dublin_core_from_joins_and_separators(gateway):
    first, second = (await combined(gateway, "au=böll", "DUBLINCORE")).iter("dc")
    assert texts(first, "subject") == ["Zirkus", "Bonn"]
    assert texts(first, "publisher") == ["dtv"]
    assert texts(first, "identifier") == ["urn:isbn:3423004002"]
    assert texts(second, "creator") == ["BÖLL, H.", "Heine, Heinrich"]
    assert texts(second, "subject") == []


async def test_pages_follow_each_other(gateway):
    set_id = (await combined(gateway, "?e?", "DUBLINCORE", hits=1)).findtext(".//resultsetid")
    page = await call(
        gateway, "Present", Resultid=f"SQL-{set_id}:2", Quantity=2, Format="DUBLINCORE"
    )
    assert texts(page, "title") == ["The Art of Computer Programming", "Die Straße: ein Roman"]


async def test_copies(gateway):
    root = await combined(gateway, "clowns", "HOLDINGS")
    assert texts(root, "shelfmark") == ["B 1", "B 2"]
    assert texts(root, "availability") == ["available", "on loan"]


async def test_attachments_can_be_opened(gateway):
    root = await combined(gateway, "clowns", "DESCRIPTION")
    assert texts(root, "blobname") == ["a cover", "Contents", "Link"]
    assert texts(root, "blobmimetype") == ["image/png", "text/plain", "application/pdf"]
    cover, contents, link = texts(root, "blobsource")
    assert urllib.request.urlopen(cover).read() == PNG  # noqa: ASYNC210
    assert urllib.request.urlopen(contents).read() == "Kapitel Ä".encode()  # noqa: ASYNC210
    assert link == "https://example.org/toc.pdf"
    assert "“b scan” is left out: it has 2376 bytes" in "".join(root.itertext())


async def test_only_a_description_reads_attachments(catalogue, tmp_path):
    target = sql(catalogue, **KEYS, attachments=[{"data": "no_such_column"}])
    async with dispatching(tmp_path, target) as dispatcher:
        [record] = (await search(dispatcher, "clowns")).found.records
    assert record.metadata.attachments == []


@pytest.mark.parametrize(
    ("version", "title", "author", "mark"),
    [(3, "Titel", "Autor", "Signatur"), (4, "ATitel", "AAutor", "HSignatur")],
)
async def test_omnis_needs_no_mapping(new_database, engine, tmp_path, version, title, author, mark):
    database, fields = new_database(engine), OMNIS_FIELDS[f"omnis{version}"]
    row = {"Docno": "17", title: "B-Bäume", author: "Bayer, R.; McCreight, E.", mark: "Z 1"}
    database.execute(f"CREATE TABLE records ({', '.join(f'{field} TEXT' for field in fields)})")
    database.insert("records", [tuple(map(row.get, fields))])
    async with serving(tmp_path, sql(database, omnis={"version": version})) as gateway:
        native = (await combined(gateway, "au=bayer", "OMNIS")).find(f".//omnis{version}")
        dublin_core = await combined(gateway, "ti=bäume", "DUBLINCORE")
        copies = await combined(gateway, "ti=bäume", "HOLDINGS")
    assert {field.tag: field.text for field in native if field.text} == row
    assert texts(dublin_core, "creator") == ["Bayer, R.", "McCreight, E."]
    assert texts(copies, "shelfmark") == ["Z 1"]


async def test_omnis_over_other_columns(catalogues, tmp_path):
    omnis = {"version": 3, "columns": {"Docno": "id", "Titel": "title"}}
    async with serving(tmp_path, sql(catalogues("sqlite"), table="books", omnis=omnis)) as gateway:
        root = await combined(gateway, "clowns", "OMNIS")
    assert (texts(root, "Titel"), texts(root, "Autor")) == (["Ansichten eines Clowns"], [""])


async def test_postgresql_types(postgresql, tmp_path):
    database = postgresql.sibling()
    database.execute(
        "CREATE SCHEMA library",
        'CREATE TABLE library."Works" (id uuid, "Title" text, names text[], issued date)',
        "CREATE TABLE notes (work uuid, note text)",
        """INSERT INTO library."Works" VALUES (gen_random_uuid(),'T','{Eva,Udo}','1999-05-01')""",
        """INSERT INTO notes SELECT id, 'A note' FROM library."Works" """,
    )
    columns = {"title": "Title", "creator": "names", "date": "issued", "description": "notes.note"}
    joins = {"notes": {"table": "notes", "column": "work"}}
    target = sql(database, table="library.Works", key="id", record=columns, joins=joins)
    async with dispatching(tmp_path, target) as dispatcher:
        [record] = (await search(dispatcher, "au=udo AND year<=1999 AND note")).found.records
    assert record.metadata.dc["creator"] == ["Eva", "Udo"]
    assert record.metadata.dc["description"] == ["A note"]


async def test_a_binary_key_joins(new_database, engine, tmp_path):
    database, key = new_database(engine), b"\xff'\0\\"
    binary = "BYTEA" if engine == "postgresql" else "VARBINARY(16)"
    database.execute(
        f"CREATE TABLE records (id {binary}, title TEXT)",
        f"CREATE TABLE names (record {binary}, name TEXT)",
    )
    # Both keys are the same text once their bytes are decoded.
    database.insert("records", [(key + b"\x81", "Faust"), (key + b"\x8d", "Faust")])
    database.insert("names", [(key + b"\x81", "Goethe"), (key + b"\x8d", "Marlowe")])
    joins = {"names": {"table": "names", "column": "record"}}
    columns = {"title": "title", "creator": "names.name"}
    async with dispatching(tmp_path, sql(database, key="id", joins=joins, record=columns)) as d:
        records = (await search(d, "faust")).found.records
    assert [record.metadata.dc["creator"] for record in records] == [["Goethe"], ["Marlowe"]]


async def test_a_key_joins_as_its_collation_says(mariadb, tmp_path):
    database = mariadb.sibling()
    database.execute(
        "CREATE TABLE records AS SELECT 'a1' AS id, 'Faust' AS title",
        "CREATE TABLE names AS SELECT 'A1' AS record, 'Goethe' AS name",
    )
    joins = {"names": {"table": "names", "column": "record"}}
    columns = {"title": "title", "creator": "names.name"}
    async with dispatching(tmp_path, sql(database, key="id", joins=joins, record=columns)) as d:
        [record] = (await search(d, "goethe")).found.records
    assert record.metadata.dc["creator"] == ["Goethe"]
