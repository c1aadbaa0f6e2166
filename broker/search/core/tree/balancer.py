"""The load balancer spreads one target's jobs over its replicas."""

import asyncio
from collections.abc import Iterator, Sequence

from broker.search.core.fair_queue import Overloaded
from broker.search.core.results import Result
from broker.search.core.target import Target
from broker.search.core.tree.agent import Agent
from broker.search.core.tree.jobs import Job
from broker.search.core.tree.node import Node
from targets.faults import OUTAGES, ServerFailure


class LoadBalancer(Node):
    """A node that gives each job to the least busy replica, and fails over to the next."""

    def __init__(self, replicas: Sequence[Agent]) -> None:
        self._agents = tuple(replicas)
        self._replicas = list(replicas)  # the one whose turn was longest ago first

    def targets(self) -> Iterator[Target]:
        return self._replicas[0].targets()

    def agents(self) -> Iterator[Agent]:
        return iter(self._agents)

    async def perform(self, job: Job) -> Result:
        untried = list(self._replicas)
        while True:
            # `min` takes the first among equals, which makes it round-robin.
            replica = min(untried, key=lambda agent: _rank(agent, job))
            untried.remove(replica)
            self._replicas.remove(replica)
            self._replicas.append(replica)
            result = await replica.perform(job)
            if not untried or not isinstance(result.error, OUTAGES | ServerFailure | Overloaded):
                return result
            result.error = None

    async def close(self) -> None:
        await asyncio.gather(*(replica.close() for replica in self._replicas))


def _rank(agent: Agent, job: Job) -> tuple[bool, bool, int]:
    return agent.is_suspect, not agent.holds_set_for(job), agent.load
