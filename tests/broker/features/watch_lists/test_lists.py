from datetime import timedelta

import sqlalchemy as sa

from broker.accounts import Accounts, NewUser
from broker.cli.demo.catalogues import write_catalogues
from broker.configuration import load
from broker.features.watch_lists.lists import WatchedTitle, WatchLists
from broker.features.watch_lists.tables import watched
from broker.search.merging import Cluster, Location, cluster_id
from broker.store.tables import now
from formats.records import Record
from tests.fixtures.brokers import configure, serving
from tests.fixtures.web_pages import reader_at


def kept(title, *paths):
    record = Record.from_values({"title": [title]})
    return WatchedTitle(
        cluster_id(Cluster(Location(path, path, 1, record) for path in paths)), title, ""
    )


async def test_titles_are_handed_over_forgotten_and_erased(tmp_path, store, monkeypatch):
    async with Accounts.opened(load(configure(tmp_path, store=store))) as accounts:
        lists, user = WatchLists(accounts.store), await accounts.users.add(NewUser("ada"))
        await lists.add(user, kept("Faust", "A"))
        await lists.add("visitor", kept("Faust", "A", "B"))
        await lists.add("visitor", kept("Werther", "A"))
        await lists.hand_over("visitor", user)
        assert await lists.of(user) == [kept("Werther", "A"), kept("Faust", "A")]
        assert await lists.of("visitor") == []

        await lists.add("gone", kept("Faust", "A"))
        later = now() + timedelta(days=8)
        monkeypatch.setattr("broker.features.watch_lists.lists.now", lambda: later)
        await lists.add(user, kept("Lieder", "A"))
        assert (len(await lists.of(user)), await lists.of("gone")) == (3, [])

        await accounts.users.erase("ada")
        async with accounts.store.reading() as connection:
            assert list(await connection.execute(sa.select(watched))) == []


async def test_the_first_kept_title_makes_the_store_and_searching_does_not(tmp_path):
    write_catalogues(tmp_path)
    async with serving(tmp_path) as listening, reader_at(listening) as reader:
        results = await reader.get("/search", q="kassandra")
        assert not (tmp_path / "store.sqlite").exists()
        await reader.submit(results, "/watch-list/add")
        assert (await reader.get("/watch-list")).titles == ["Kassandra"]
