"""Opening the store for the length of one command."""

from __future__ import annotations

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from broker.accounts import Accounts
    from broker.runtime.loaded_configuration import Configuration

T = TypeVar("T")


def with_accounts(
    config: Path | Configuration, work: Callable[[Accounts], Awaitable[T]], *, migrates: bool = True
) -> T:
    from broker.accounts import Accounts
    from broker.configuration import load
    from broker.runtime.event_loop import run

    configuration = load(config) if isinstance(config, Path) else config

    async def main() -> T:
        async with Accounts.opened(configuration, migrates=migrates) as accounts:
            return await work(accounts)

    return run(main())
