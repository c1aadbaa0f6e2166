"""Templates and static files: those of the packages, and over them the library's own."""

import functools
import hashlib
import mimetypes
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

import jinja2

from broker.locale import LANGUAGES
from broker.settings.pages import PagesSettings
from broker.web.site import theme
from broker.web.site.localisation import Localiser, own_name
from broker.web.site.plain_words import ReaderMessages

# Not left to `mimetypes`, which asks the system: browsers refuse a script of the wrong type.
_TYPES = {".css": "text/css", ".js": "text/javascript", ".webp": "image/webp"}


class Asset(NamedTuple):
    """A static file in memory, with a hash of its content as its version."""

    body: bytes
    media_type: str
    version: str

    @classmethod
    def of(cls, name: str, body: bytes) -> "Asset":
        known = _TYPES.get(Path(name).suffix.lower()) or mimetypes.guess_type(name)[0]
        version = hashlib.blake2b(body, digest_size=6).hexdigest()
        return cls(body, known or "application/octet-stream", version)


class Templates:
    """The templates and static files for one state of the settings.

    Each of `packages` may have `templates/` and `static/`. Static files of one name are joined,
    so that a feature can add to the stylesheet and the script of others' pages.
    """

    def __init__(self, packages: Sequence[Path], settings: PagesSettings) -> None:
        self.settings = settings
        bodies: dict[str, bytes] = {}
        for file in (file for package in packages for file in package.glob("static/*.*")):
            bodies[file.name] = bodies.get(file.name, b"") + file.read_bytes()
        self.assets = {name: Asset.of(name, body) for name, body in bodies.items()}
        self.assets["theme.css"] = Asset.of("theme.css", theme.stylesheet(settings).encode())
        for name, own in (("logo", settings.logo), ("library.css", settings.stylesheet)):
            if own:
                self.assets[name] = Asset.of(own.name, own.read_bytes())
        self._sources = tuple(packages), settings.templates
        if settings.templates:  # a new file may now stand before a built-in one
            _environment.cache_clear()

    def render(self, name: str, language: str, values: Mapping[str, object]) -> str:
        template = _environment(*self._sources, language).get_template(name)
        return template.render(values, library=self.settings, static=self._address)

    def _address(self, name: str) -> str:
        return f"/static/{name}?v={self.assets[name].version}"


@functools.cache  # it holds the compiled templates
def _environment(packages: tuple[Path, ...], own: Path | None, language: str) -> jinja2.Environment:
    built_in = jinja2.FileSystemLoader([package / "templates" for package in packages])
    # Under `elektra/`, a library's template can extend the one that it replaces.
    loaders = [built_in, jinja2.PrefixLoader({"elektra": built_in})]
    if own:
        loaders.insert(0, jinja2.FileSystemLoader(own, encoding="utf-8-sig"))
    localiser, plain = Localiser(language), ReaderMessages(language)
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(loaders),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=localiser.value,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=own is not None,
    )
    environment.globals |= {
        "_": localiser.translate,
        "address": address,
        "direction": localiser.direction,
        "languages": {name: own_name(name) for name in LANGUAGES},
    }
    environment.filters |= {
        "number": localiser.number,
        "day": localiser.day,
        "language": localiser.language,
        "worded": localiser.value,
        "plainly": plain.problem,
        "warning": plain.warning,
        "warnings": plain.warnings,
        "failure": plain.failure,
    }
    environment.tests["web_address"] = is_web_address
    return environment


def syntax_errors(settings: PagesSettings) -> Iterator[str]:
    """The place and cause of each error in the library's own templates."""
    for file in sorted(settings.templates.rglob("*.html")) if settings.templates else ():
        try:
            jinja2.Environment().parse(file.read_text("utf-8-sig"))
        except jinja2.TemplateSyntaxError as error:
            yield f"{file}:{error.lineno}: {error.message}"
        except (OSError, UnicodeError) as error:
            yield f"{file}: {error}"


def address(path: str, /, **parameters: object) -> str:
    """The URL of a path with query parameters.

    A list repeats its parameter, and None leaves it out.
    """
    given = {name: value for name, value in parameters.items() if value is not None}
    query = urlencode(given, doseq=True, safe=":@*", errors="replace")
    return f"{path}?{query}" if query else path


def is_web_address(text: str) -> bool:
    """Whether the text is an http(s) URL. Only these become links."""
    return bool(re.match(r"https?://[^\s/]", text, re.IGNORECASE))
