"""The `[log]` table."""

import re
from enum import StrEnum, auto
from pathlib import Path
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from targets.settings import ConfigPath, OneOrMore, Section
from targets.transport.tcp import split_address

Level = Literal["debug", "info", "warning", "error"]


class Category(StrEnum):
    """The categories of log lines whose level can be set.

    Errors are a category of their own, which cannot be turned off.
    """

    GENERAL = auto()
    PROTOCOL = auto()
    PAGES = auto()
    SESSION = auto()
    COMMUNICATION = auto()
    SQL = auto()


def syslog_address(text: str) -> str | tuple[str, int]:
    """Parse a syslog address into a socket's path, or host and port. Raises ValueError."""
    if text.startswith("/"):
        return text
    if not re.fullmatch(r"(udp://)?[^/]+", text):
        raise ValueError("expected a socket such as '/dev/log', or host:port for UDP")
    return split_address(text, 514)[:2]


def _syslog(text: str) -> str:
    syslog_address(text)
    return text


class LogSettings(Section):
    """The `[log]` table."""

    level: Level = "info"
    levels: dict[Category, Literal[Level, "off"]] = {}
    format: Literal["text", "json"] = "text"
    to: OneOrMore[Literal["stderr", "files", "syslog"]] = ("stderr",)
    directory: ConfigPath = Field(default=Path("log"), validate_default=True)
    syslog: Annotated[str, AfterValidator(_syslog)] = "/dev/log"
    facility: Annotated[str, Field(pattern="^(daemon|user|local[0-7])$")] = "daemon"
    search_terms: bool = True

    def level_of(self, category: Category) -> Level:
        level = self.levels.get(category, self.level)
        return "error" if level == "off" else level
