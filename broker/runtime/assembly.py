"""Builds a dispatcher from a configuration, for the daemon and for the commands."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager

from broker.runtime.loaded_configuration import Configuration
from broker.search.core.cache import Cache
from broker.search.core.shared_state import SharedState
from broker.search.peers.mounts import MountingDispatcher


@asynccontextmanager
async def assembled(configuration: Configuration) -> AsyncIterator[MountingDispatcher]:
    settings, shared = configuration.broker, None
    async with AsyncExitStack() as stack:
        if settings.cluster.redis:
            shared = SharedState(settings.cluster.redis.get_secret_value(), settings.cluster.prefix)
            stack.push_async_callback(shared.aclose)
            await shared.check()  # so that a wrong address is in the log from the start
        dispatcher = MountingDispatcher(Cache(settings.cache), settings.limits, shared)
        stack.push_async_callback(dispatcher.aclose)
        await dispatcher.set_targets(configuration.targets)
        await dispatcher.wait_for_listings()
        yield dispatcher
