"""Writing a file atomically: it gets its name only when it is complete."""

import contextlib
import errno
import os
import secrets
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import IO

_UNFINISHED = ".elektra-{}.part"
_DESCRIPTORS = Path("/proc/self/fd")


@contextlib.contextmanager
def atomic_file(path: Path, mode: int, *, replaces: bool = False) -> Iterator[IO[bytes]]:
    """Give a file to write, which appears at `path` only once it is complete.

    Where the system has no unnamed files, the next call clears what a killed process has left.
    Raises OSError.
    """
    _clear_abandoned(path.parent)
    unfinished = path.with_name(_UNFINISHED.format(secrets.token_hex(8)))
    anonymous = _anonymous_file(path.parent, mode)
    try:
        with anonymous or open(unfinished, "xb", opener=partial(os.open, mode=mode)) as file:
            _lock(file)
            yield file
            file.flush()
            os.fsync(file.fileno())
            if anonymous and not replaces:
                return _link(file, path)
            if anonymous:
                _link(file, unfinished)
            if not replaces and path.exists():
                raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(path))
            if sys.platform == "win32":  # which renames no open file
                file.close()
            unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _anonymous_file(directory: Path, mode: int) -> IO[bytes] | None:
    """Only Linux has them, and not on every file system."""
    if hasattr(os, "O_TMPFILE") and _DESCRIPTORS.is_dir():
        with contextlib.suppress(OSError):
            return os.fdopen(os.open(directory, os.O_TMPFILE | os.O_WRONLY, mode), "wb")
    return None


def _link(file: IO[bytes], path: Path) -> None:
    # Only with a directory's descriptor does Python make the call that follows the link.
    descriptors = os.open(_DESCRIPTORS, os.O_RDONLY)
    try:
        os.link(str(file.fileno()), path, src_dir_fd=descriptors)
    finally:
        os.close(descriptors)


def _lock(file: IO[bytes]) -> bool:
    """Whether we have got it. It ends with its process, however that ends."""
    if sys.platform != "win32":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
    return False


def _clear_abandoned(directory: Path) -> None:
    for found in directory.glob(_UNFINISHED.format("[0-9a-f]" * 16)):
        with contextlib.suppress(OSError):
            with found.open("r+b") as file:
                # An empty one may be about to get its lock. Windows deletes no file that is in use.
                is_abandoned = file.read(1) and (_lock(file) or sys.platform == "win32")
            if is_abandoned:
                found.unlink()
