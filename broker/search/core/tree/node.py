"""The one type of node, which lets groups nest: a group behaves like a member."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import TYPE_CHECKING

from broker.search.core.results import Result
from broker.search.core.target import Target
from broker.search.core.tree.jobs import Job

if TYPE_CHECKING:
    from broker.search.core.tree.agent import Agent


class Node(ABC):
    @abstractmethod
    def targets(self) -> Iterator[Target]:
        """Every target at or below this node, each once."""

    @abstractmethod
    def agents(self) -> Iterator["Agent"]: ...

    @abstractmethod
    async def perform(self, job: Job) -> Result:
        """Do a job for one of the targets, by its deadline. A failure is a result too."""

    @abstractmethod
    async def close(self) -> None: ...
