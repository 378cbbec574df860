"""Reads a scenario file."""

import tomllib
from os import PathLike
from pathlib import Path

from ridemarket._support.options import from_table
from ridemarket.errors import InputError, is_number
from ridemarket.io.surveys import with_surveys_fitted
from ridemarket.io.tables.rows import decode, read_bytes
from ridemarket.io.writing import FORMAT_VERSION
from ridemarket.scenarios.scenario import Scenario


def read_scenario(path: str | PathLike[str]) -> Scenario:
    try:
        content = tomllib.loads(decode(read_bytes(Path(path)), Path(path)))
    except tomllib.TOMLDecodeError as error:
        remedy = "Text needs quotation marks; write Windows paths with / or in single quotes."
        raise InputError(
            f"this is not valid TOML: {error}", file=str(path), remedy=remedy
        ) from None
    if is_number(version := content.get("format_version")) and version > FORMAT_VERSION:
        raise InputError(f"format_version is {version}", remedy="Upgrade ridemarket.")
    return from_table(Scenario, with_surveys_fitted(content, Path(path).parent))


def require_trust(name: str, allow_imports: bool) -> None:
    if ":" in name and not allow_imports:
        raise InputError(
            f"{name} is not built in, and importing it would run its code",
            remedy="If you trust it, pass --allow-imports.",
        )
