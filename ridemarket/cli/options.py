"""Arguments that several commands share."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from ridemarket.errors import InputError

TravelersFile = Annotated[Path, typer.Argument(metavar="TRAVELERS", help="Travelers table.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the results.")]
MechanismOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--option",
        metavar="KEY=VALUE",
        help="An option of the mechanism, such as prior.value_per_mile=3. Repeatable.",
    ),
]
Budget = Annotated[float, typer.Option("--budget", help="The most that the deficit should be.")]
Seed = Annotated[int, typer.Option("--seed", help="Seed for everything random.")]
TimeLimit = Annotated[
    float | None,
    typer.Option("--time-limit", metavar="SECONDS", help="Stop with the best found so far."),
]
Groups = Annotated[
    list[str] | None,
    typer.Option("--group", metavar="COLUMN", help="Break results down by this. Repeatable."),
]


def nested(assignments: list[str] | None) -> dict[str, Any]:
    """Turn `a.b=1` into {"a": {"b": 1}}. A value that is not JSON stays text."""
    options: dict[str, Any] = {}
    for assignment in assignments or ():
        key, equals, text = assignment.partition("=")
        *parents, last = key.strip().replace("-", "_").split(".")
        level = options
        for parent in parents:
            level = level.setdefault(parent, {}) if isinstance(level, dict) else level
        if not equals or not isinstance(level, dict) or last in level:
            remedy = "Write each option once, as KEY=VALUE."
            raise InputError("bad option", value=assignment, remedy=remedy)
        try:
            level[last] = json.loads(text)
        except ValueError:
            level[last] = text.strip()
    if any("survey" in assignment for assignment in assignments or ()):
        from ridemarket.io.surveys import with_surveys_fitted  # Slow to import.

        options = with_surveys_fitted(options)
    return options
