"""The failures and warnings of some or all of the targets in an interleaved set."""

from collections.abc import Iterable, Sequence

from broker.search.core.results import Result
from querylang.diagnostics import Bib1
from querylang.messages import Fault, Message


class AllFailed(Fault):
    """No target answered. It reads like the first of `faults`, which has one for each."""

    def __init__(self, faults: Sequence[Fault]) -> None:
        self.faults = list(faults) or [
            Fault(
                Message("There is no target that you may use.").for_readers(
                    Message("No catalogue is open to you here.")
                ),
                Bib1.ACCESS_DENIED,
            )
        ]
        first = self.faults[0]
        super().__init__(first.message, first.diagnostic, first.detail)


def failures_of(results: Sequence[Result]) -> list[Fault]:
    """The errors of the results. Among several targets, each says whose it is."""
    return [
        named(result.path, result.error) if result.target and len(results) > 1 else result.error
        for result in results
        if result.error
    ]


def named(path: str, fault: Fault) -> Fault:
    detail = f"{path}: {fault.detail or fault.message}"
    return Fault(_about(path, fault.message), fault.diagnostic, detail)


def warnings_of(results: Iterable[Result]) -> list[Message]:
    return [_about(result.path, warning) for result in results for warning in result.warnings]


def _about(path: str, cause: Message) -> Message:
    return Message("{path}: {cause}", path=path, cause=cause)
