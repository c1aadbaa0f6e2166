"""Targets in memory whose answers a test holds back and lets go."""

import asyncio

from broker.search.core.target import Target
from broker.settings.keys import TargetKeys
from formats.records import Record
from querylang.ccl import unparse
from querylang.fitting import Capabilities, Feature
from targets.contract import Batch, Connection, Hits, Translation, Wrapper
from targets.faults import Unreachable


class HeldWrapper(Wrapper):
    """Each search finds 25 records, titled with its term and their position."""

    def __init__(self, settings):
        super().__init__(settings)
        self.gates = {}  # term -> the Event that its search waits for
        self.failures = {}  # term -> what its search raises
        self.dead = set()  # addresses
        self.delay = None  # gives the seconds that a search for a term takes
        self.connections = []
        self.calls = []  # (call, term, connection)

    def hold(self, *terms):
        gate = asyncio.Event()
        self.gates |= dict.fromkeys(terms, gate)
        return gate

    def searched(self):
        return [term for call, term, _ in self.calls if call == "search"]

    def capabilities(self):
        return Capabilities(frozenset({4, 1016}), frozenset(Feature))

    def translate(self, query, order):
        return Translation(unparse(query).removeprefix("any="), unparse(query))

    async def open(self, address):
        if address in self.dead:
            raise Unreachable.because(ConnectionRefusedError(111, "refused"))
        self.connections.append(HeldConnection(self, address))
        return self.connections[-1]


class HeldConnection(Connection):
    def __init__(self, wrapper, address):
        self.wrapper, self.address, self.closed, self.broken = wrapper, address, False, None

    async def search(self, query, window):
        self._called("search", query)
        if self.wrapper.delay:
            await asyncio.sleep(self.wrapper.delay(query))
        if query in self.wrapper.gates:
            await self.wrapper.gates[query].wait()
        if query in self.wrapper.failures:
            raise self.wrapper.failures[query]
        return Hits(query, 25), Batch()

    async def fetch(self, hits, window):
        self._called("fetch", hits.handle)
        positions = range(window.start, window.start + window.count)
        return Batch([Record.from_values({"title": [f"{hits.handle} {n}"]}) for n in positions])

    def _called(self, call, term):
        assert not self.closed
        if self.broken:
            raise self.broken
        self.wrapper.calls.append((call, term, self))

    async def close(self):
        self.closed = True


def held_target(path, **keys):
    settings = TargetKeys(**{"path": path, "protocol": "held", "address": "here", **keys})
    return Target(settings, HeldWrapper(settings))
