"""What a table of contents is read into, whatever its format."""

from dataclasses import dataclass, field

from querylang.messages import Message


@dataclass(frozen=True)
class ContentsRow:
    """One article of a table of contents, with the line on which its file has it."""

    line: int  # on which it starts
    values: dict[str, list[str]] = field(default_factory=dict)
    flaw: Message | None = None  # why it cannot be used


@dataclass(frozen=True)
class Contents:
    """A table of contents, read from a file."""

    rows: list[ContentsRow]
    warnings: list[Message] = field(default_factory=list)
