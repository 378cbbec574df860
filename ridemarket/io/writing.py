"""Writes results so that a failure leaves earlier ones intact."""

import json
import math
import os
import tempfile
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ridemarket._version import __version__
from ridemarket.errors import InputError
from ridemarket.io.tables.formulas import shielded
from ridemarket.market.market import Market

FORMAT_VERSION = 1


def check_folder(folder: str | PathLike[str]) -> None:
    """Refuse, before any long work, a folder that results could not be written to."""
    existing = next(
        path for path in (Path(folder), *Path(folder).absolute().parents) if path.exists()
    )
    if not existing.is_dir():
        raise InputError("a file is in the way", file=str(existing), remedy="Choose a folder.")
    if not os.access(existing, os.W_OK):
        raise InputError("the folder is read-only", file=str(existing), remedy="Choose another.")


def write_files(folder: str | PathLike[str], files: Mapping[str, str | bytes]) -> None:
    """Write every file aside first, then move each into place. Other files are left alone."""
    folder = Path(folder)
    check_folder(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".writing-", dir=folder) as staging:
            for number, (name, content) in enumerate(files.items()):
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                if (folder / name).is_dir():
                    raise InputError("a folder is in the way", file=str(folder / name))
                data = content.encode() if isinstance(content, str) else content
                Path(staging, str(number)).write_bytes(data)
            for number, name in enumerate(files):
                Path(staging, str(number)).replace(folder / name)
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
