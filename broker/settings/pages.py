"""The `[pages]` table: how a library makes the web pages its own."""

import re
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

from broker.locale import DEFAULT_LANGUAGE, LANGUAGES
from broker.settings import paths
from targets.settings import ConfigPath, Section, one_of

_IMAGES = (".svg", ".png", ".jpg", ".jpeg", ".gif", ".webp")


def _colour(text: str) -> str:
    found = re.fullmatch(r"#?([0-9a-f]{3}|[0-9a-f]{6})", text.strip().lower())
    if not found:
        raise ValueError(f"{text!r} is not a colour; expected one such as '#1f5c63'")
    return "#" + "".join(digit * (6 // len(found[1])) for digit in found[1])


def _file(path: Path) -> Path:
    if not path.is_file():
        raise ValueError(f"there is no file {path}")
    return path


def _image(path: Path) -> Path:
    if path.suffix.lower() not in _IMAGES:
        raise ValueError(f"expected a file that ends in one of {', '.join(_IMAGES)}")
    return _file(path)


def _directory(path: Path) -> Path:
    if not path.is_dir():
        raise ValueError(f"there is no directory {path}")
    return path


def _address(text: str) -> str:
    if not re.fullmatch(r"(?:https?://|mailto:|/)\S*", text):
        raise ValueError(f"{text!r} must start with https://, http://, mailto: or /")
    return text


def _by_path(names: dict[str, str]) -> dict[str, str]:
    return {":".join(paths.segments(path)): name for path, name in names.items()}


Colour = Annotated[str, AfterValidator(_colour)]


class PagesSettings(Section):
    """The `[pages]` table."""

    name: str = Field(default="Elektra", min_length=1)
    logo: Annotated[ConfigPath, AfterValidator(_image)] | None = None
    colour: Colour = "#1f5c63"
    dark_colour: Colour | None = None  # on dark pages; by default a lighter shade of `colour`
    stylesheet: Annotated[ConfigPath, AfterValidator(_file)] | None = None
    templates: Annotated[ConfigPath, AfterValidator(_directory)] | None = None
    links: dict[str, Annotated[str, AfterValidator(_address)]] = {}  # at the foot, by their text
    # What readers see in place of a multiplexer's name, by its path.
    multiplexers: Annotated[dict[str, str], AfterValidator(_by_path)] = {}
    # For browsers that ask for none of ours.
    language: Annotated[str, AfterValidator(one_of(LANGUAGES))] = DEFAULT_LANGUAGE
    page_size: int = Field(default=20, ge=1, le=100)
