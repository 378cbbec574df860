"""Remembers which files this run has read and written, so that saving takes none of them away."""

import os
from contextlib import suppress
from pathlib import Path

_read: set[tuple[str, int, int]] = set()
_written: set[tuple[str, int, int]] = set()


def note_input(path: Path) -> None:
    with suppress(OSError):
        _read.add(_identity(path))


def is_input(path: Path) -> bool:
    """Whether this process has read the file as it now is, under any name."""
    return path.exists() and _identity(path) in _read


def note_own(path: Path) -> None:
    _written.add(_identity(path))


def is_own(path: Path) -> bool:
    """Whether this process wrote the file as it now is."""
    return path.exists() and _identity(path) in _written


def forget_inputs() -> None:
    _read.clear()
    _written.clear()


def _identity(path: Path) -> tuple[str, int, int]:
    status = path.stat()
    return os.path.normcase(path.resolve()), status.st_size, status.st_mtime_ns
