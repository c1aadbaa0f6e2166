"""The `[limits]` and `[cluster]` sections of `broker.toml`."""

import re
from urllib.parse import urlsplit

from pydantic import Field, SecretStr, field_validator

from broker.access import Pattern, parse_pattern
from querylang.ccl import MAX_LENGTH
from querylang.tree import MAX_DEPTH, MAX_TERMS
from targets.settings import Section

MAX_RECORDS = 1000  # or scan terms, from one target in one request
LOOPBACK = (parse_pattern("127.%"), parse_pattern("::1"))

_EXPECTED = (
    "expected a URL such as redis://:PASSWORD@127.0.0.1:6379/0, "
    "with the database as a number and the password percent-encoded"
)


class LimitSettings(Section):
    """The `[limits]` table."""

    # These four can only be lowered: the parsers and front ends rely on their ceilings.
    query_length: int = Field(default=MAX_LENGTH, ge=1, le=MAX_LENGTH)
    query_terms: int = Field(default=MAX_TERMS, ge=1, le=MAX_TERMS)
    query_depth: int = Field(default=MAX_DEPTH, ge=1, le=MAX_DEPTH)
    records_per_request: int = Field(default=MAX_RECORDS, ge=1, le=MAX_RECORDS)

    result_sets: int = Field(default=100_000, ge=1)
    result_set_megabytes: int = Field(default=256, ge=1)
    named_set_megabytes: int = Field(default=256, ge=1)  # of all Z39.50 clients together
    result_set_lifetime: int = Field(default=1800, ge=1)
    requests_per_minute: int = Field(default=1200, ge=1)  # of one client
    unlimited_clients: tuple[Pattern, ...] = LOOPBACK


class ClusterSettings(Section):
    """The `[cluster]` table: the Redis server through which brokers share state."""

    redis: SecretStr | None = None
    prefix: str = "elektra"

    @field_validator("redis")
    @classmethod
    def _is_usable(cls, url: SecretStr | None) -> SecretStr | None:
        if url is None:
            return None
        try:
            from redis.asyncio import ConnectionPool, RedisError
        except ImportError:
            raise ValueError("install Elektra with the extra 'redis'") from None
        text = url.get_secret_value()
        try:
            pool, parts = ConnectionPool.from_url(text), urlsplit(text)
            # This does not connect, but it refuses an unknown option.
            pool.make_connection()  # type: ignore[no-untyped-call]
        except ValueError:
            raise ValueError(_EXPECTED) from None
        except (TypeError, RedisError) as error:
            raise ValueError(f"an option is wrong: {error}") from None
        # redis-py would take database 0 for any other path.
        if parts.scheme != "unix" and not re.fullmatch("/?[0-9]*/?", parts.path):
            raise ValueError(_EXPECTED)
        if "decode_responses" in pool.connection_kwargs:
            raise ValueError("remove the option decode_responses")
        return url
