"""One small catalogue on each engine, and asking it."""

import asyncio
import contextlib

from broker.search.core.requests import Search
from querylang import ccl
from targets.contract import Format, Window
from tests.fixtures.brokers import dispatching, result

PNG = b"\x89PNG\r\n\x1a\n" + bytes(range(256))
BOOKS = [
    (1, "Ansichten eines Clowns", "Böll, Heinrich", "1963", "3-423-00400-2", 1),
    (2, "The Art of Computer Programming", "Knuth, Donald E.", "c1968", "0201896834", 2),
    (3, "Die Straße: ein Roman", "BO\u0308LL, H.; Heine, Heinrich", "2000-06-01", None, None),
    (4, "Programming the computer, 100% smart", None, None, "978-0-306-40615-7", 2),
    (5, "Œuvres complètes | Tome 1", "Mickiewicz, Adam; Łukasz, O'Brien", "999", None, None),
    (6, "Война и мир", "Толстой, Лев", "[ca. 1869]", None, None),
    (7, None, "Heine, Heinrich", "o. J.", None, 1),
    (8, "हिन्दी साहित्य ΟΔΌΣ", None, "2001", None, None),
]
KEYS = {
    "table": "books",
    "key": "id",
    "joins": {
        "subjects": {
            "table": "book_subjects",
            "column": "book",
            "order": "place",
            "lookup": {"table": "subjects", "column": "id", "equals": "subject"},
        },
        "publishers": {"table": "publishers", "column": "id", "equals": "publisher"},
        "copies": {"table": "copies", "column": "book", "order": "mark"},
        "files": {"table": "files", "column": "book", "order": "name"},
    },
    "record": {
        "title": "title",
        "creator": {"column": "authors", "separator": ";"},
        "subject": "subjects.name",
        "publisher": "publishers.name",
        "date": "year",
        "isbn": "isbn",
        "record_id": "id",
    },
}


def fill(database):
    blob = "BYTEA" if database.engine == "postgresql" else "BLOB"
    database.execute(
        "CREATE TABLE books (id INTEGER PRIMARY KEY, title TEXT, authors VARCHAR(99), year TEXT,"
        " isbn CHAR(20), publisher INTEGER)",
        "CREATE TABLE publishers (id INTEGER, name TEXT)",
        "CREATE TABLE subjects (id INTEGER, name TEXT)",
        "CREATE TABLE book_subjects (book INTEGER, subject INTEGER, place INTEGER)",
        "CREATE TABLE copies (book INTEGER, mark TEXT, state TEXT, due TEXT)",
        f"CREATE TABLE files (book INTEGER, name TEXT, content {blob}, toc TEXT, link TEXT)",
    )
    database.insert("books", BOOKS)
    database.insert("publishers", [(1, "dtv"), (2, "Addison-Wesley")])
    database.insert("subjects", [(1, "Zirkus"), (2, "Bonn"), (3, "Algorithms")])
    database.insert("book_subjects", [(1, 2, 2), (1, 1, 1), (2, 3, 1), (4, 3, 1), (None, 1, 1)])
    database.insert("copies", [(1, "B 2", None, "2031-01-05"), (1, "B 1", "da", None)])
    database.insert(
        "files",
        [
            (1, "a cover", PNG, "Kapitel Ä", "https://example.org/toc.pdf"),
            (1, "b scan", PNG * 9, None, "javascript:alert(1)"),
        ],
    )
    return database


@contextlib.contextmanager
def blocking(directory, *targets):
    """For Hypothesis: a function that runs a coroutine, and a dispatcher for all examples."""
    with asyncio.Runner() as runner:
        stack = contextlib.AsyncExitStack()
        try:
            yield (
                runner.run,
                runner.run(stack.enter_async_context(dispatching(directory, *targets))),
            )
        finally:
            runner.run(stack.aclose())


async def search(dispatcher, query, wanted=Format.DUBLINCORE, **options):
    tree = ccl.parse(query) if isinstance(query, str) else query
    return await result(dispatcher, Search(query=tree, window=Window(1, 50, wanted), **options))


async def ids(dispatcher, query, **options):
    answer = await search(dispatcher, query, **options)
    assert (answer.error, answer.warnings) == (None, []), (
        f"{query}: {answer.error} {answer.warnings}"
    )
    assert answer.found.hits == len(answer.found.records)
    return [int(record.metadata.record_id) for record in answer.found.records]
