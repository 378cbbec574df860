"""Changes several files together, or none of them."""

import secrets
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from ridemarket.errors import InputError


@contextmanager
def staged(folder: Path, files: Mapping[str, bytes]) -> Iterator[dict[str, Path]]:
    """Write each file under a passing name beside its place, and yield those paths.

    A file written in a temporary folder would keep that folder's private permissions on Windows.
    """
    drafts: dict[str, Path] = {}
    made: list[Path] = []
    try:
        for name, data in files.items():
            target = folder / name
            if target.is_dir():
                remedy = "Move it, or choose another folder for the results."
                raise InputError("a folder is in the way", file=str(target), remedy=remedy)
            made += [parent for parent in target.parents if not parent.exists()]
            target.parent.mkdir(parents=True, exist_ok=True)
            drafts[name] = target.with_name(f".writing-{secrets.token_hex(6)}")
            drafts[name].write_bytes(data)
        yield drafts
    except BaseException:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
        remove_empty(made)
        raise


def move_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """Move each file that exists to a free place. A failure or Ctrl-C moves them all back."""
    begun = []
    try:
        for source, target in moves:
            if not occupied(source):  # Where names ignore case, two can mean one file.
                continue
            target.parent.mkdir(parents=True, exist_ok=True)
            begun.append((source, target))
            _move(source, target)
    except BaseException:
        for source, target in reversed(begun):
            if not occupied(source):
                with suppress(OSError):
                    _move(target, source)
        raise


def occupied(path: Path) -> bool:
    return path.is_symlink() or path.exists()


def remove_empty(folders: Sequence[Path]) -> None:
    for folder in sorted(set(folders), key=lambda path: -len(path.parts)):
        if not folder.is_symlink():
            with suppress(OSError):
                folder.rmdir()


def _move(source: Path, target: Path) -> None:
    if source.parent.stat().st_dev == target.parent.stat().st_dev:
        source.replace(target)
    else:  # A subfolder is a link to another disk.
        shutil.move(source, target)
