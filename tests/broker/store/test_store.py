import asyncio
import contextlib
import shutil
import stat
from pathlib import Path

import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from broker.configuration import load
from broker.features import FEATURES
from broker.settings.store import StoreSettings
from broker.store import NewerStore, Store, StoreFault, migrations
from broker.store.tables import grants, groups, metadata
from targets.sql import addresses
from tests.fixtures.accounts import store  # noqa: F401
from tests.fixtures.brokers import configure, elektra, serving
from tests.peers.yaz import free_port


@pytest.fixture
def opening(store, tmp_path):  # noqa: F811
    settings = load(configure(tmp_path, store=store)).broker.store
    return lambda **options: contextlib.aclosing(Store(settings, **options))


@pytest.fixture
def next_release(tmp_path, monkeypatch):
    """Call it to add a revision, which makes SQLite copy a table that others refer to."""

    def release(last_line="pass"):
        home = tmp_path / "next"
        shutil.copytree(Path(migrations.__file__).with_name("versions"), home / "versions")
        head = migrations.pending(None)[-1].revision
        (home / "versions/next.py").write_text(
            f"revision, down_revision = 'next', {head!r}\n"
            "def upgrade(op):\n"
            "    with op.batch_alter_table('groups') as table:\n"
            "        table.alter_column('name', new_column_name='label', nullable=True)\n"
            f"    {last_line}\n"
        )
        monkeypatch.setattr(migrations, "_scripts", lambda: ScriptDirectory(home))

    return release


async def add_a_grant(opening):
    async with opening() as opened, opened.writing() as connection:
        await connection.execute(groups.insert().values(id=1, name="G", name_key="g"))
        await connection.execute(grants.insert().values(group_id=1, kind="role", name="staff"))


async def column(opened, statement):
    async with opened.reading() as connection:
        return list(await connection.scalars(sa.text(statement)))


def differences(connection):
    assert {table.metadata for feature in FEATURES for table in feature.tables()} == {metadata}
    inspector = sa.inspect(connection)
    keys = {
        name: inspector.get_pk_constraint(name)["constrained_columns"] for name in metadata.tables
    }
    assert keys == {
        name: table.primary_key.columns.keys() for name, table in metadata.tables.items()
    }
    return compare_metadata(MigrationContext.configure(connection), metadata)


async def table_names(opened):
    async with opened.reading() as connection:
        return await connection.run_sync(lambda sync: sa.inspect(sync).get_table_names())


async def test_the_migrations_make_the_tables(opening):
    async with opening() as opened, opened.writing() as connection:
        assert await connection.run_sync(differences) == []
        if opened.file:  # which Alembic does not compare, and loses when it copies a table
            counting = "SELECT name FROM sqlite_master WHERE sql LIKE '%AUTOINCREMENT%'"
            assert set(await connection.scalars(sa.text(counting))) == {
                name
                for name, table in metadata.tables.items()
                if table.dialect_options["sqlite"]["autoincrement"]
            }
    assert not opened.file or stat.S_IMODE(opened.file.stat().st_mode) == 0o600


async def test_several_start_at_once(opening, tmp_path):
    async def start(name):
        async with opening() as opened, opened.writing() as connection:
            await connection.execute(groups.insert().values(name=name, name_key=name))

    await asyncio.gather(*map(start, "abcd"))
    async with opening() as opened, opened.reading() as connection:
        assert sorted(await connection.scalars(sa.select(groups.c.name))) == list("abcd")


async def test_two_processes_make_one_sqlite_file(tmp_path):
    """The cluster's brokers do the same to PostgreSQL."""
    configure(tmp_path)
    adding = (asyncio.to_thread(elektra, "group", "add", g, "--config", tmp_path) for g in "ab")
    for done in await asyncio.gather(*adding):
        assert (done.returncode, done.stderr) == (0, "")


async def test_an_upgrade_keeps_the_rows_and_their_ties(opening, next_release):
    await add_a_grant(opening)
    next_release()
    async with opening(migrates=False) as looking:
        with pytest.raises(StoreFault, match="an earlier release"):
            await looking.prepare()
    async with opening() as one, opening() as other:
        await asyncio.gather(one.prepare(), other.prepare())
        joined = "SELECT label FROM groups JOIN grants ON group_id = id"
        assert await column(one, joined) == await column(other, joined) == ["G"]
        async with one.writing() as connection:
            await connection.execute(groups.delete())
        assert await column(other, "SELECT name FROM grants") == []


@pytest.mark.parametrize("exists", [False, True])
async def test_an_upgrade_that_fails_changes_nothing(opening, next_release, monkeypatch, exists):
    if exists:
        await add_a_grant(opening)
    next_release("op.execute('not SQL')")
    async with opening() as opened:
        with pytest.raises(StoreFault, match="syntax"):
            await opened.prepare()
    monkeypatch.undo()
    async with opening(migrates=False) as opened:
        assert ("alembic_version" in await table_names(opened)) is exists
        assert await column(opened, "SELECT name FROM groups") == ["G"] * exists


async def test_postgresql_is_not_waited_for_without_end(postgresql):
    settings = StoreSettings(url=postgresql.sibling().url, timeout=2)
    async with contextlib.aclosing(Store(settings)) as opened:
        with pytest.raises(StoreFault, match="did not answer within"):
            await column(opened, "SELECT pg_sleep(60)")
        assert await column(opened, "SELECT 1") == [1]


async def test_a_file_in_the_url_starts_at_the_configuration(postgresql, tmp_path):
    shutil.copy(postgresql.home / "authority.crt", configure(tmp_path))
    url = f"{postgresql.url}?sslmode=verify-ca&sslrootcert=authority.crt"
    settings = load(configure(tmp_path, store={"url": url})).broker.store
    async with contextlib.aclosing(Store(settings, migrates=False)) as opened:
        await opened.prepare()
    url = addresses.parse(settings.url.get_secret_value())
    assert url.query["sslrootcert"] == str(tmp_path / "authority.crt")


async def test_a_store_from_a_newer_release_is_refused(opening, store, tmp_path):  # noqa: F811
    async with opening() as opened, opened.writing() as connection:
        await connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
    with pytest.raises(NewerStore, match="9999 of a newer release"):
        async with serving(tmp_path, store=store):
            pass


async def test_looking_makes_no_store(opening):
    async with opening(migrates=False) as opened, opened.reading() as connection:
        assert (await connection.execute(groups.select())).all() == []
        assert "alembic_version" not in await table_names(opened)
    assert not (opened.file and opened.file.exists())


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("sqlite:///no/such/store", "No such file or directory"),
        ("sqlite:///broker.toml", "not a database"),
        ("postgresql://u:s3cret@127.0.0.1:{port}/d", "Connection refused"),
    ],
)
async def test_an_unusable_store_names_the_cause(tmp_path, url, cause):
    settings = load(configure(tmp_path, store={"url": url.format(port=free_port())})).broker.store
    with pytest.raises(StoreFault, match=cause) as raised:
        await Store(settings).prepare()
    assert "s3cret" not in f"{raised.value} {settings!r}"
