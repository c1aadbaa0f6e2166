"""Database URLs. No message here repeats one, since it may hold a password."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

from sqlalchemy import URL, make_url
from sqlalchemy.exc import ArgumentError

from targets.sql.engine import Engine

_ALIASES = {"postgres": "postgresql", "mysql": "mariadb"}
_DRIVERS = {"sqlite": "aiosqlite", "postgresql": "asyncpg", "mariadb": "aiomysql"}
_FILE_OPTIONS = {"sslrootcert", "sslcert", "sslkey", "ssl_ca", "unix_socket"}
_EXPECTED = (
    "expected sqlite:///FILE, postgresql://USER@HOST/DATABASE or mariadb://USER@HOST/DATABASE"
)


def parse(address: str) -> URL:
    """Parse a database URL, and give its engine's name our spelling. Raises ValueError."""
    try:
        url = make_url(address.strip())
    except (ArgumentError, ValueError):
        raise ValueError(_EXPECTED) from None
    name = _ALIASES.get(url.get_backend_name(), url.get_backend_name())
    if name not in _DRIVERS or not url.database:
        raise ValueError(_EXPECTED)
    if name != "sqlite" and ("@" in f"{url.host}{url.database}" or "password" in url.query):
        raise ValueError("put this password under the key 'password', not in the URL")
    return url.set(drivername=name)


def checked(address: str, directory: Path) -> str:
    """The address without its password, and with its files' full paths. Raises ValueError."""
    url = parse(address)
    options = engine_for(url).url_options
    if unknown := sorted(set(url.query) - options):
        known = ", ".join(sorted(options)) or "none"
        raise ValueError(f"the URL option {unknown[0]!r} is unknown; this engine has {known}")
    database = str(directory / str(url.database)) if url.drivername == "sqlite" else url.database
    query = {k: str(directory / str(v)) if k in _FILE_OPTIONS else v for k, v in url.query.items()}
    bare = URL.create(url.drivername, url.username, None, url.host, url.port, database, query)
    return bare.render_as_string()


def engine_for(url: URL) -> type[Engine]:
    """The engine class for a database URL. Raises ValueError if its driver is not installed."""
    name = url.drivername
    if find_spec(_DRIVERS[name]) is None:
        raise ValueError(
            f"the driver {_DRIVERS[name]} is not installed; install Elektra with the extra {name!r}"
        )
    engine: type[Engine] = import_module(f"targets.sql.{name}").ENGINE
    return engine
