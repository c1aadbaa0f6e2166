import pytest

from tests.fixtures.warm_command import warm_programs
from tests.peers.clusters import RedisServer
from tests.peers.yaz import running_zebra
from tests.release.copies import STORED, restored
from tests.release.installation import PYTHONPATH

__all__ = ["warm_programs"]


@pytest.fixture(scope="session")
def program(request):
    """The `elektra` command, quick to start, with the sample package installed beside it."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", PYTHONPATH)
        return request.getfixturevalue("warm_programs") / "elektra"


@pytest.fixture(scope="session")
def released_zebra(tmp_path_factory):
    """host:port of the remote catalogue for whose records the release handed out ids."""
    databases = {"books": [STORED / "zebra.mrc"]}
    with running_zebra(tmp_path_factory.mktemp("zebra"), databases) as address:
        yield address


@pytest.fixture(scope="module")
def installation(tmp_path_factory, program, released_zebra):
    """A copy of the released directory. It has Redis, for the names that exist only with it."""
    directory = tmp_path_factory.mktemp("installation")
    copy = restored("directory", directory, program, new_database=None)
    copy.variables["ZEBRA"] = released_zebra
    with RedisServer(tmp_path_factory.mktemp("redis")) as redis:
        copy.variables["REDIS"] = redis.url
        file = directory / "broker.toml"
        text = file.read_text().replace("[http]", '[http]\ntrusted_frontends = ["127.0.0.1"]')
        file.write_text(text + '\n[cluster]\nredis = "${REDIS}"\n')
        yield copy


@pytest.fixture(scope="module")
def broker(installation):
    with installation.serving() as running:
        yield running
