"""What several brokers share through Redis or Valkey.

Nothing here raises. While the server is unreachable every read finds nothing at once, so each
broker carries on with what it knows itself. Its writes are sent when the server is back.
"""

import asyncio
import contextvars
import itertools
import math
import secrets
import time
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any

import structlog

from broker.search.core.budgets import BudgetedStore

_TIMEOUT = 1  # seconds for one round trip
_RETRY_INTERVAL = 0.5  # between attempts to reach a server that is down
_BATCH = 200  # commands in one round trip
_MAX_UNSENT = 20_000
_UNSENT_BYTES = 32 << 20
# In one step: INCR makes a key that has just expired or been evicted anew, and for ever.
_INCREMENT = """
local count = redis.call("INCR", KEYS[1])
redis.call("EXPIRE", KEYS[1], ARGV[1])
return count
"""
_ECHO = "return ARGV[1]"

_Command = tuple[str | bytes | int, ...]

log = structlog.get_logger()


class SharedState:
    """A client of the Redis or Valkey server that several brokers share.

    One task sends all commands, so a search of a hundred targets costs few round trips.
    """

    def __init__(self, url: str, prefix: str) -> None:
        from redis.asyncio import Redis

        self._redis = Redis.from_url(url)
        self._prefix = prefix
        self._waiting: deque[tuple[_Command, asyncio.Future[Any]]] = deque()
        self._unsent: BudgetedStore[str, tuple[bytes, float]] = BudgetedStore()  # and its expiry
        self._sender: asyncio.Task[None] | None = None
        self.is_unreachable = False

    async def put(self, key: str, value: bytes, lifetime: int, client: str = "") -> None:
        """Store a value for `lifetime` seconds.

        `client` is charged for the value while it cannot be sent.
        """
        name = self._name(key)
        if not await self._ask("SET", name, value, "EX", lifetime):
            self._unsent.put(name, (value, time.monotonic() + lifetime), len(value), client)
            self._unsent.make_room(_UNSENT_BYTES, _MAX_UNSENT)

    async def get(self, key: str, lifetime: int) -> bytes | None:
        """The value under the key, or None. Its lifetime begins anew."""
        value: bytes | None = await self._ask("GETEX", self._name(key), "EX", lifetime)
        return value

    async def increment(self, key: str, lifetime: int) -> int:
        """Add one to a counter and return its new value, or 0 while the server is unreachable."""
        return int(await self._ask("EVAL", _INCREMENT, 1, self._name(key), lifetime) or 0)

    async def check(self) -> bool:
        return bool(await self._ask(*self._probe()))

    async def aclose(self) -> None:
        if self._sender:
            self._sender.cancel()
            await asyncio.wait([self._sender])
        self._mark_unreachable()
        await self._redis.aclose()

    def _name(self, key: str) -> str:
        return f"{self._prefix}:{key}"

    def _probe(self) -> _Command:
        """Not PING, which a replica or a full server answers though it takes no writes."""
        return "SET", self._name("probe"), 1, "EX", 1

    def _ask(self, *command: str | bytes | int) -> asyncio.Future[Any]:
        """The reply, or None."""
        reply: asyncio.Future[Any] = asyncio.get_running_loop().create_future()
        if self.is_unreachable:
            reply.set_result(None)
            return reply
        self._waiting.append((command, reply))
        if not self._sender or self._sender.done():
            # What it logs belongs to no one request.
            self._sender = asyncio.create_task(self._send_all(), context=contextvars.Context())
        return reply

    async def _send_all(self) -> None:
        while self._waiting:
            try:
                batch = [command for command, _ in itertools.islice(self._waiting, _BATCH)]
                replies = await self._round_trip(batch)
            except ConnectionError as error:
                log.error("redis is away", cause=str(error))
                self._mark_unreachable()
                await self._recover()
                log.info("redis is back")
            else:
                self._answer(replies)

    def _answer(self, replies: Iterable[Any]) -> None:
        for reply in replies:
            _, future = self._waiting.popleft()
            if not future.cancelled():
                future.set_result(reply)

    def _mark_unreachable(self) -> None:
        self.is_unreachable = True
        self._answer([None] * len(self._waiting))

    async def _recover(self) -> None:
        await asyncio.sleep(_RETRY_INTERVAL)
        while self.is_unreachable:
            now, batch = time.monotonic(), dict(itertools.islice(self._unsent.items(), _BATCH))
            writes = [
                ("SET", name, value, "EX", math.ceil(expiry - now))
                for name, (value, expiry) in batch.items()
                if expiry > now
            ]
            try:
                await self._round_trip([self._probe(), *writes])
            except ConnectionError:
                await asyncio.sleep(_RETRY_INTERVAL)
                continue
            for name, entry in batch.items():
                if self._unsent.get(name) is entry:  # and not written again meanwhile
                    self._unsent.pop(name)
            self.is_unreachable = bool(self._unsent)

    async def _round_trip(self, commands: Sequence[_Command]) -> list[Any]:
        """Raises ConnectionError, whatever went wrong."""
        try:
            async with asyncio.timeout(_TIMEOUT):
                replies = await self._paired_replies(commands)
        except Exception as error:  # a wrong option in the URL is a TypeError, say
            raise ConnectionError(str(error) or "no answer in time") from error
        for reply in replies:
            if isinstance(reply, Exception):  # if raised above, it would quote a reader's query
                raise ConnectionError(str(reply).partition(", with args")[0])
        return replies

    async def _paired_replies(self, commands: Sequence[_Command]) -> list[Any]:
        """Only their order pairs replies with commands, so the last command proves the order."""
        for _ in range(2):
            pipeline, token = self._redis.pipeline(transaction=False), secrets.token_hex(8).encode()
            for command in (*commands, ("EVAL", _ECHO, 0, token)):
                pipeline.execute_command(*command)
            *replies, echo = await pipeline.execute(raise_on_error=False)
            if echo == token:
                return replies
            await self._redis.connection_pool.disconnect()
            if isinstance(echo, Exception):
                return [echo]
        raise ConnectionError("its replies do not match the commands")
