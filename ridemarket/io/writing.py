"""Writes results so that a failure leaves earlier ones intact."""

import json
import math
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ridemarket._version import __version__
from ridemarket.errors import InputError, InputWarning
from ridemarket.io.earlier_runs import RECORD, Entries, Leftovers, entries_of, free_place, survey
from ridemarket.io.inputs import is_own, note_own
from ridemarket.io.staging import move_all, occupied, remove_empty, staged
from ridemarket.io.tables.formulas import shielded
from ridemarket.market.market import Market

FORMAT_VERSION = 1


def check_folder(folder: str | PathLike[str]) -> None:
    """Refuse, before any long work, a folder that results could not be written to."""
    with _explained(Path(folder)):
        existing = next(filter(occupied, (Path(folder), *Path(folder).absolute().parents)), None)
    if existing is None:
        raise InputError("there is no such drive", file=str(folder), remedy="Check the path.")
    if not existing.is_dir():
        raise InputError("a file is in the way", file=str(existing), remedy="Choose a folder.")
    if not os.access(existing, os.W_OK):
        raise InputError("the folder is read-only", file=str(existing), remedy="Choose another.")


def write_files(folder: str | PathLike[str], files: Mapping[str, str | bytes]) -> None:
    """Write every file aside first, then move each into place. Other files are left alone.

    This is for single files that are no run's results, and it keeps no record of them.
    """
    folder = Path(folder)
    check_folder(folder)
    with _explained(folder), staged(folder, _encoded(files)) as drafts:
        for name, draft in drafts.items():
            draft.replace(folder / name)


def write_results(folder: str | PathLike[str], files: Mapping[str, str | bytes]) -> None:
    """Make these files the results in a folder, and record them there.

    An earlier run's other files are moved to a subfolder, and so is anything else that would be
    overwritten. An `InputWarning` names them. Inputs and the user's own files stay where they are.
    """
    folder, contents = Path(folder), _encoded(files)
    check_folder(folder)
    new = entries_of(contents)
    with _explained(folder):
        found, aside = survey(folder, new), free_place(folder)
        kept = {entry for entry in found.recorded if entry[0] in found.inputs}
        # A program may save a clearing and then its audit in one folder: they are one run.
        if is_own(folder / RECORD) and not any(
            name in contents for name, _ in found.recorded - new
        ):
            kept, found.stale = found.recorded, []
        with staged(folder, {**contents, RECORD: _record(new | kept)}) as drafts:
            _swap(folder, aside, drafts, found, new)
    note_own(folder / RECORD)
    if notice := found.notice(folder, aside):
        warnings.warn(notice, InputWarning, stacklevel=3)


def _swap(
    folder: Path, aside: Path, drafts: Mapping[str, Path], found: Leftovers, new: Entries
) -> None:
    """All old files leave before any new one arrives, so that two runs are never mixed."""
    leaving = [name for name in found.stale + found.in_the_way + found.replaced if name != RECORD]
    spare = list(found.replaced)
    if RECORD not in found.in_the_way:
        spare.append(RECORD)
    # If this process is killed midway, the record in place covers the files of both runs.
    try:
        with staged(folder, {RECORD: _record(found.recorded | new)}) as interim:
            move_all(
                [(folder / RECORD, aside / RECORD), (interim[RECORD], folder / RECORD)]
                + [(folder / name, aside / name) for name in leaving]
                + [(draft, folder / name) for name, draft in drafts.items() if name != RECORD]
            )
        drafts[RECORD].replace(folder / RECORD)
        for name in spare:
            with suppress(OSError):  # A spare copy does no harm.
                (aside / name).unlink()
    finally:
        remove_empty(
            [aside.parent, aside]
            + [aside / parent for name in leaving for parent in Path(name).parents]
            + [folder / parent for name in found.stale for parent in Path(name).parents[:-1]]
        )


def _record(entries: Entries) -> bytes:
    listed = [{"name": name, "sha256": digest} for name, digest in sorted(entries)]
    return json_text({"files": listed}).encode()


def _encoded(files: Mapping[str, str | bytes]) -> dict[str, bytes]:
    # A path that is not valid Unicode can reach a summary, where its escape is still JSON.
    return {
        name: content.encode(errors="backslashreplace") if isinstance(content, str) else content
        for name, content in files.items()
    }


@contextmanager
def _explained(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        remedy = "Close any program that has the results open, or choose another folder."
        problem = f"results cannot be written ({error.strerror})"
        raise InputError(problem, file=str(folder), remedy=remedy) from None


def csv_text(table: pd.DataFrame) -> str:
    """CSV in which text that a spreadsheet would run as a formula gets a leading apostrophe."""

    def as_text(cell: Any) -> Any:
        return shielded(cell) if isinstance(cell, str) else cell

    safe = table.rename(columns=as_text)
    for name in safe.columns:
        if pd.api.types.is_float_dtype(safe[name]):
            safe[name] = safe[name].round(10) + 0.0
        elif not pd.api.types.is_numeric_dtype(safe[name]):
            safe[name] = safe[name].map(as_text)
    return safe.to_csv(index=False, lineterminator="\n")


def table_files(tables: Mapping[str, pd.DataFrame], kind: str = "csv") -> dict[str, str | bytes]:
    """Each table as CSV or Parquet, by file name."""
    if kind == "csv":
        return {f"{name}.csv": csv_text(table) for name, table in tables.items()}
    # Parquet needs one type a column, and a swept key can mix numbers with text.
    return {
        f"{name}.parquet": table.astype(
            {c: str for c in table if table[c].dtype == object}
        ).to_parquet(index=False)
        for name, table in tables.items()
    }


def json_text(content: Mapping[str, Any], *, indent: int | None = 2) -> str:
    """Strict JSON with both versions. Infinities become "inf" and "-inf", NaN null."""
    plain = _plain({"format_version": FORMAT_VERSION, "ridemarket": __version__, **content})
    return json.dumps(plain, indent=indent, ensure_ascii=False, allow_nan=False) + "\n"


def market_files(market: Market) -> dict[str, str]:
    """A market of trips in the native format, by file name."""
    if market.travelers is None or market.network is None or market.network.stop_only:
        raise ValueError("only trips on plain links have native files")
    files = {
        "travelers.csv": csv_text(market.travelers.table()),
        "links.csv": csv_text(market.network.links_table()),
    }
    if points := [(node, *point) for node, point in market.network.coordinates.items()]:
        files["nodes.csv"] = csv_text(pd.DataFrame(points, columns=["id", "lon", "lat"]))
    return files


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, PathLike):
        value = os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | set | frozenset):
        items = value if isinstance(value, list | tuple) else sorted(value, key=str)
        return [_plain(item) for item in items]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if value is None or isinstance(value, str | int | float) else repr(value)
