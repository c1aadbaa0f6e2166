"""Each target's progress on standard error: a spinner while it works, then a line that stays."""

from collections.abc import Sequence
from typing import Self

from rich.console import Group
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from broker.locale import say
from broker.runtime.command_line.terminal import console, counted, plain
from broker.search.core.results import Result

_MOST_WARNINGS = 5


class ProgressDisplay:
    """A live display of which targets have answered, on standard error."""

    def __init__(self, paths: Sequence[str], language: str, *, quiet: bool) -> None:
        self._waiting = {path: Spinner("dots", plain(path)) for path in paths}
        self._width = max(map(len, paths), default=0)
        self._language = language
        self._console = console(stderr=True)
        self._console.quiet = quiet
        self._live = Live(Group(*self._waiting.values()), console=self._console, transient=True)

    def __enter__(self) -> Self:
        self._live.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._live.stop()

    def report(self, result: Result) -> None:
        """Show a target's outcome, unless one has been shown for it already."""
        if self._waiting.pop(result.path, None) is None:
            return
        self._live.update(Group(*self._waiting.values()))
        if result.found:
            outcome = ("" if result.found.exact else "at least ") + counted(
                result.found.hits, "hit"
            )
        else:
            outcome = counted(len(result.scan.entries), "term") if result.scan else "failed"
        colour = "red" if result.error else "yellow" if result.warnings else "green"
        facts = f" {result.path:{self._width}}  {outcome:>12}  {result.seconds:5.2f} s"
        line = plain("✗" if result.error else "✓", colour) + plain(facts, "default")
        for each in [line, *notes(result, self._language)]:
            self._console.print(each, soft_wrap=True)


def notes(result: Result, language: str) -> list[Text]:
    lines = [plain(f"  {say(w, language)}", "yellow") for w in result.warnings[:_MOST_WARNINGS]]
    if len(result.warnings) > _MOST_WARNINGS:
        lines.append(plain("  … --json has all warnings", "yellow"))
    if result.error:
        lines.append(plain(f"  {say(result.error.admin_message, language)}", "red"))
    return lines
