"""What earlier runs left in a results folder, and what a new run should do with it."""

import hashlib
import json
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from ridemarket.io.inputs import is_input
from ridemarket.io.staging import occupied

RECORD = ".ridemarket-files.json"
# No label's folder can have this name, since those have no underscores.
SET_ASIDE = "set_aside"
_MOST_NAMED = 6

Entries = set[tuple[str, str]]
"""File names with the SHA-256 of what was written. An interrupted run leaves two for a name."""


@dataclass
class Leftovers:
    """Names of the files that a run finds in its folder, by what becomes of them."""

    recorded: Entries = field(default_factory=set)
    replaced: list[str] = field(default_factory=list)
    """Ours and unchanged, or equal to what takes their place. Only these are ever deleted."""
    stale: list[str] = field(default_factory=list)
    in_the_way: list[str] = field(default_factory=list)
    inputs: list[str] = field(default_factory=list)
    changed: list[str] = field(default_factory=list)
    unrecorded: list[str] = field(default_factory=list)

    def notice(self, folder: Path, aside: Path) -> str:
        """What the user should be told, if anything."""
        sentences = (
            (self.stale, f"An earlier run's files were moved to {aside}"),
            (
                self.in_the_way,
                "These files had the names of new results, and were edited, read as input or not "
                f"on record as results, so they were moved to {aside}",
            ),
            (self.inputs, f"An earlier run's files stay in {folder}, as they were read as input"),
            (
                self.changed,
                f"An earlier run's files stay in {folder}, as they are edited or linked",
            ),
            (
                self.unrecorded,
                f"{folder} held results without a record of their files, so these were left alone "
                "and are not from this run",
            ),
        )
        return "\n".join(f"{text}: {_listed(names)}." for names, text in sentences if names)


def entries_of(files: Mapping[str, bytes]) -> Entries:
    return {(name, hashlib.sha256(data).hexdigest()) for name, data in files.items()}


def survey(folder: Path, new: Entries) -> Leftovers:
    """Sort what is in the folder, changing nothing."""
    recorded = _read_record(folder / RECORD)
    found = Leftovers(recorded or set())
    names = {name for name, _ in new}
    for name in sorted(names | {name for name, _ in found.recorded}):
        if not occupied(path := folder / name):
            continue
        entry = name, _digest(path)
        if name in names:
            spare = entry in new or (entry in found.recorded and not is_input(path))
            (found.replaced if spare else found.in_the_way).append(name)
        elif entry not in found.recorded or path.resolve() != folder.resolve() / name:
            found.changed.append(name)
        else:
            (found.inputs if is_input(path) else found.stale).append(name)
    if recorded is None:
        if occupied(folder / RECORD):
            found.in_the_way.append(RECORD)
        found.unrecorded = _unrecorded(folder, names)
    return found


def free_place(folder: Path) -> Path:
    """A subfolder that does not exist yet, numbered after those of earlier runs."""
    root = folder / SET_ASIDE
    while root.is_symlink() or root.is_file():
        root = root.with_name(f"{root.name}_")
    numbers = [int(path.name) for path in root.glob("*") if path.name.isdecimal()]
    return root / str(max(numbers, default=0) + 1)


def _read_record(path: Path) -> Entries | None:
    """None if it is missing or cannot be trusted."""
    if path.is_symlink() or not path.is_file():
        return None
    try:
        listed = json.loads(path.read_bytes())["files"]
        entries = {(entry["name"], str(entry["sha256"])) for entry in listed}
        return entries if all(_is_result_name(name) for name, _ in entries) else None
    except (OSError, ValueError, LookupError, TypeError, RecursionError):
        return None


def _is_result_name(name: object) -> bool:
    """Whether it stays inside the folder on every system, and is none of our own stores."""
    if not isinstance(name, str) or not name.isprintable():
        return False
    parts = name.split("/")
    return (
        list(PureWindowsPath(name).parts) == parts
        and ":" not in name
        and all(0 < len(part.encode()) < 256 and not part.startswith(".") for part in parts)
        and not parts[0].startswith(SET_ASIDE)
    )


def _digest(path: Path) -> str | None:
    """None for anything but a plain, readable file, so that it matches no entry."""
    if path.is_file() and not path.is_symlink():
        with suppress(OSError), path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _unrecorded(folder: Path, names: Collection[str]) -> list[str]:
    """What else lies beside a summary of ours that has no record, as from release 0.1."""
    if not any(_is_our_summary(folder / name) for name in ("summary.json", "audit.json")):
        return []
    rewritten = {name.partition("/")[0] for name in names}
    return sorted(
        path.name
        for path in folder.iterdir()
        if path.name not in {*rewritten, "runs"}
        and not path.name.startswith((".", SET_ASIDE))
        and not is_input(path)
    )


def _is_our_summary(path: Path) -> bool:
    with suppress(OSError, ValueError, TypeError, RecursionError):
        return path.is_file() and {"format_version", "ridemarket"} <= {
            *json.loads(path.read_bytes())
        }
    return False


def _listed(names: Iterable[str]) -> str:
    ordered = sorted(names, key=lambda name: (name.count("/"), name))
    more = len(ordered) - _MOST_NAMED
    return ", ".join(ordered[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
