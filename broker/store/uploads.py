"""What is let in as a file. Its type is told by its content, never by what the sender claims."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from broker.settings.uploads import FileType, UploadSettings
from formats import charsets
from querylang.messages import Fault, Message

TEXT = "text/plain"

_MAX_LABEL = 200
_CONTROLS = re.compile("[\x00-\x08\x0e-\x19\x1b-\x1f\ufffd]")


class _Kind(NamedTuple):
    media_type: str
    extension: str
    start: bytes | None  # a pattern


_KINDS: dict[FileType, _Kind] = {
    "pdf": _Kind("application/pdf", "pdf", rb"(?:\xef\xbb\xbf)?[\s\0]{0,1000}%PDF-"),
    "png": _Kind("image/png", "png", rb"\x89PNG\r\n\x1a\n"),
    "jpeg": _Kind("image/jpeg", "jpg", rb"\xff\xd8\xff"),
    "tiff": _Kind("image/tiff", "tif", rb"II[*+]\0|MM\0[*+]"),
    "text": _Kind(TEXT, "txt", None),
}
EXTENSIONS = {kind.media_type: kind.extension for kind in _KINDS.values()}


class BadUpload(Fault):
    """An upload is missing, empty, too large, or of a type that is not allowed."""

    def __init__(self, message: Message) -> None:
        super().__init__(message, detail="files")


class SentFile(NamedTuple):
    """A file as it was sent, before any check."""

    name: str
    content: bytes


class Upload(NamedTuple):
    """An uploaded file that has passed the checks."""

    label: str  # only ever shown
    media_type: str
    content: bytes  # text is UTF-8


def media_types(settings: UploadSettings) -> list[str]:
    return [_KINDS[name].media_type for name in settings.types]


def checked(files: Sequence[SentFile], settings: UploadSettings) -> list[Upload]:
    """Validate uploaded files, and return them ready to store. Raises BadUpload."""
    if not files:
        raise BadUpload(Message("Choose a file."))
    if sum(len(file.content) for file in files) > settings.max_bytes:
        raise too_large(settings)
    return [_checked(file, settings) for file in files]


def too_large(settings: UploadSettings) -> BadUpload:
    limit = f"{settings.megabytes:g}"
    return BadUpload(Message("The upload is larger than {limit} MB.", limit=limit))


def _checked(file: SentFile, settings: UploadSettings) -> Upload:
    name = "".join(filter(str.isprintable, re.split(r"[/\\]", file.name)[-1]))[-_MAX_LABEL:]
    if not file.content:
        raise BadUpload(Message("The file “{name}” is empty.", name=name))
    for kind in (_KINDS[allowed] for allowed in settings.types):
        if kind.start and re.match(kind.start, file.content):
            return Upload(name, kind.media_type, file.content)
    # Text has no mark. Without the name, an error page saved as scan.pdf would pass for it.
    if "text" in settings.types and name.lower().endswith(".txt"):
        text = charsets.decode(file.content)
        if not _CONTROLS.search(text):
            return Upload(name, TEXT, text.encode())
    types = ", ".join(_KINDS[allowed].extension.upper() for allowed in settings.types)
    raise BadUpload(Message("The file “{name}” is none of: {types}.", name=name, types=types))
