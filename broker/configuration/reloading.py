"""Edits to the configuration take effect while the broker runs: validate, then swap."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Sequence
from dataclasses import replace
from pathlib import Path

import structlog
from aiohttp import web

from broker import logs
from broker.accounts import Accounts
from broker.configuration.directory import reread
from broker.runtime import harvesting
from broker.runtime.loaded_configuration import Configuration
from broker.search.core.dispatcher import Dispatcher
from broker.search.core.target import Target
from broker.settings.files import Problem
from broker.settings.reloading import CurrentSettings
from querylang.messages import Fault

_SUFFIXES = (".toml", ".xsl", ".xslt", ".pem", ".crt", ".key", ".css", ".svg", ".png")

log = structlog.get_logger()


class Reloader:
    """Keeps the settings, the targets and their harvests as the files have them."""

    def __init__(
        self, configuration: Configuration, dispatcher: Dispatcher, accounts: Accounts
    ) -> None:
        self.configuration = configuration
        self.settings = CurrentSettings(configuration.broker)
        self.problems: Sequence[Problem] = ()  # of the last reload
        self._dispatcher = dispatcher
        self._accounts = accounts
        self._harvests: dict[Target, contextlib.AsyncExitStack] = {}
        self._lock = asyncio.Lock()

    async def start(self) -> None:
        await self._schedule(self.configuration.targets)

    async def reload(self) -> Sequence[Problem]:
        """Read the configuration again, apply it, and return its problems.

        A file with a problem keeps its former definition, and all others take effect.
        """
        async with self._lock:
            before = self.configuration
            after, problems = await asyncio.to_thread(reread, before)
            conceal_secrets(after)
            try:
                if after.broker.log != before.broker.log:
                    logs.configure(after.broker.log)
            except Fault as fault:
                assert before.directory
                problems.append(Problem(before.directory / "broker.toml", "log", str(fault)))
                after = replace(after, broker=before.broker, libraries=before.libraries)
            self.configuration, self.problems = after, problems
            self._dispatcher.reconfigure(after.broker.limits, after.broker.cache)
            if after.libraries is not before.libraries:  # also made anew when [accounts] changes
                self._accounts.reconfigure(after)
            self.settings.replace(after.broker)
            await self._dispatcher.set_targets(after.targets)
            await self._schedule(after.targets)
        for problem in self.problems:
            log.error("not reloaded", file=str(problem.file), key=problem.key, cause=problem.cause)
        defined = [target.path for target in after.targets if target not in before.targets]
        removed = {t.path for t in before.targets} - {t.path for t in after.targets}
        log.info("reloaded", defined=defined, removed=sorted(removed))
        return self.problems

    @contextlib.asynccontextmanager
    async def following(self, requested: asyncio.Event) -> AsyncIterator[None]:
        """Reload after each edit, and whenever `requested` is set."""
        stop = asyncio.Event()
        watching = asyncio.create_task(self._watch(requested, stop))
        reloading = asyncio.create_task(self._reload_on(requested))
        try:
            yield
        finally:
            stop.set()
            reloading.cancel()
            await asyncio.gather(watching, reloading, return_exceptions=True)

    async def aclose(self) -> None:
        await self._schedule([])

    async def _watch(self, requested: asyncio.Event, stop: asyncio.Event) -> None:
        import watchfiles

        assert self.configuration.directory is not None
        edits = watchfiles.awatch(
            self.configuration.directory,
            watch_filter=_is_configuration_file,
            debounce=500,
            step=100,
            stop_event=stop,
            ignore_permission_denied=True,
        )
        try:
            async for _ in edits:
                requested.set()
        except (OSError, RuntimeError) as error:  # the system has run out of watches, say
            log.error("edits are not followed; send SIGHUP", cause=str(error))

    async def _reload_on(self, requested: asyncio.Event) -> None:
        while await requested.wait():
            requested.clear()
            try:
                await self.reload()
            except Exception:
                log.exception("reload failed")

    async def _schedule(self, targets: Sequence[Target]) -> None:
        for gone in self._harvests.keys() - set(targets):
            await self._harvests.pop(gone).aclose()
        for target in set(targets) - self._harvests.keys():
            stack = self._harvests[target] = contextlib.AsyncExitStack()
            await stack.enter_async_context(harvesting.scheduled([target]))


RELOADER = web.AppKey("reloader", Reloader)


def conceal_secrets(configuration: Configuration) -> None:
    logs.redact_secrets_of(
        configuration.broker, *(target.settings for target in configuration.targets)
    )
    logs.redact_secrets_of(*(library.settings for library in configuration.libraries.values()))


def _is_configuration_file(_: object, name: str) -> bool:
    """Kubernetes changes a mounted ConfigMap by moving the link `..data`."""
    path = Path(name)
    return path.suffix.lower() in _SUFFIXES or path.name in ("targets", "..data")
