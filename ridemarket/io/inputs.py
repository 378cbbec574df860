"""Remembers which files were read, so that writing results never takes one away unnoticed."""

import os
from contextlib import suppress
from pathlib import Path

_read: set[tuple[str, int, int]] = set()


def note_input(path: Path) -> None:
    with suppress(OSError):
        _read.add(_identity(path))


def is_input(path: Path) -> bool:
    """Whether this process has read the file as it now is, under any name."""
    return path.exists() and _identity(path) in _read


def forget_inputs() -> None:
    _read.clear()


def _identity(path: Path) -> tuple[str, int, int]:
    status = path.stat()
    return os.path.normcase(path.resolve()), status.st_size, status.st_mtime_ns
