"""Reads a scenario, and explains what is wrong with one."""

import tomllib
from os import PathLike
from pathlib import Path
from typing import Any, get_args

import pydantic

from ridemarket.errors import InputError, suggest
from ridemarket.io.tables.rows import decode, read_bytes
from ridemarket.scenarios.scenario import Scenario, Section


def read_scenario(path: str | PathLike[str]) -> Scenario:
    try:
        content = tomllib.loads(decode(read_bytes(Path(path)), Path(path)))
    except tomllib.TOMLDecodeError as error:
        remedy = "Text needs quotation marks; write Windows paths with / or in single quotes."
        raise InputError(
            f"this is not valid TOML: {error}", file=str(path), remedy=remedy
        ) from None
    return validated(content, str(path))


def validated(content: dict[str, Any], file: str) -> Scenario:
    try:
        return Scenario.model_validate(content)
    except pydantic.ValidationError as failure:
        # A misspelt key also shows up as a missing one; the spelling is the more useful news.
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
    *parents, last = error["loc"]
    key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in error["loc"])
    if error["type"] == "extra_forbidden":
        raise InputError(f"unknown key {key}", file=file, remedy=suggest(str(last), _keys(parents)))
    if error["type"] == "missing":
        raise InputError(f"the key {key} is missing", file=file, remedy="Add it.")
    if error["type"] == "int_type":
        problem = f"{key} is {error['input']!r}"
        raise InputError(problem, file=file, remedy="Write a whole number, in digits alone.")
    remedy = "Upgrade ridemarket." if key == "format_version" else f"{error['msg']}."
    raise InputError(f"{key} cannot be this", file=file, value=error["input"], remedy=remedy)


def _keys(path: list[str | int]) -> list[str]:
    section: type[Section] = Scenario
    for name in (part for part in path if isinstance(part, str)):
        declared = section.model_fields[name].annotation
        section = next(
            kind
            for kind in (*get_args(declared), declared)
            if isinstance(kind, type) and issubclass(kind, Section)
        )
    return list(section.model_fields)


def require_trust(name: str, allow_imports: bool) -> None:
    if ":" in name and not allow_imports:
        raise InputError(
            f"{name} is not built in, and importing it would run its code",
            remedy="If you trust it, pass --allow-imports.",
        )
