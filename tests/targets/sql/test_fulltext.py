import pytest
from hypothesis import HealthCheck, given, settings

from broker.search.core.requests import Scan
from querylang.fields import ABSTRACT, TITLE
from querylang.tree import Term, any_of
from tests.fixtures import queries
from tests.fixtures.brokers import dispatching, result
from tests.peers.databases import sql
from tests.targets.sql.library import KEYS, blocking, fill, ids, search

INDEXES = {
    "sqlite": (
        [
            "CREATE VIRTUAL TABLE words USING fts5(title, content=books, content_rowid=id)",
            "INSERT INTO words(words) VALUES ('rebuild')",
        ],
        {"table": "words", "fields": {"title": "title"}},
        "MATCH",
    ),
    "postgresql": (
        [
            "ALTER TABLE books ADD words tsvector"
            " GENERATED ALWAYS AS (to_tsvector('english', title)) STORED",
            "CREATE INDEX ON books USING gin (words)",
        ],
        {"language": "english", "fields": {"title": "words"}},
        "@@ to_tsquery",
    ),
    "mariadb": (
        ["CREATE FULLTEXT INDEX words ON books (title)"],
        {"fields": {"title": "title"}},
        "AGAINST",
    ),
}
HITS = {
    "ti=computer": [2, 4],
    "ti=CLOWNS": [1],
    "ti=complètes": [5],
    "ti=art of computer": [2],
    "ti=computer programming": [2],
    "ti=clow?": [1],
    "ti=the": [2, 4],  # a stop word for two of the engines
    "ti=1": [5],
    "ti=clowns OR ti=art of computer OR ti=roman": [1, 2, 3],
    "au=heine NOT ti=roman": [7],
    "clowns OR knuth": [1, 2],
    "ti=?art": [2, 4],
    "ti=pro?ing": [2, 4],
    "ti=programming !2 computer": [4],
    "ti<b": [1],
}


@pytest.fixture(scope="module")
def indexed(new_database):
    made = {}

    def target(engine):
        statements, keys, _ = INDEXES[engine]
        if engine not in made:
            made[engine] = fill(new_database(engine))
            made[engine].execute(*statements)
        return sql(made[engine], **KEYS, fulltext=keys)

    return target


async def test_the_index_is_used_and_patterns_do_the_rest(indexed, engine, tmp_path):
    async with dispatching(tmp_path, indexed(engine)) as dispatcher:
        assert {query: await ids(dispatcher, query) for query in HITS} == HITS
        many = any_of(Term(word, TITLE) for word in ["roman", *(f"word{n}" for n in range(999))])
        assert await ids(dispatcher, many) == [3]
        for query in ("ti=computer", "computer"):
            assert INDEXES[engine][2] in (await search(dispatcher, query)).found.translated_query


async def test_a_field_that_is_only_an_index_limits_the_capabilities(indexed, tmp_path):
    target = indexed("postgresql")
    target["fulltext"] = {"language": "english", "fields": {"abstract": "words"}}
    async with dispatching(tmp_path, target) as dispatcher:
        assert await ids(dispatcher, "abstract=programs") == [2, 4]
        weakened = await search(dispatcher, "abstract=computer %2 programming")
        assert (weakened.status, weakened.found.hits) == (1, 1)
        assert (await search(dispatcher, "abstract=?art", strict=True)).status == -120
        assert (await search(dispatcher, "abstract>a")).status == -117
        assert (await result(dispatcher, Scan(start=Term("a", ABSTRACT), count=1))).status == -1025


def test_no_term_breaks_out_of_the_index_syntax(indexed, engine, tmp_path):
    with blocking(tmp_path, indexed(engine)) as (run, dispatcher):

        @settings(max_examples=30, suppress_health_check=list(HealthCheck))
        @given(queries.texts)
        def check(text):
            # Only a term that broke out into an OR or a NOT could find anything.
            for wildcards in ((), (len(text) + 14,)):
                term = Term(f"nowhere{text} clowns", TITLE, wildcards=wildcards)
                assert run(ids(dispatcher, term)) == []

        check()
