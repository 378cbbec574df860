"""Arguments that several commands share."""

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ridemarket.errors import InputError

if TYPE_CHECKING:
    from ridemarket.market.terms import Terms
    from ridemarket.mechanisms.protocol import Mechanism


class WhoExtends(StrEnum):
    DRIVERS = "drivers"
    BOTH = "both"
    NONE = "none"


TravelersFile = Annotated[Path, typer.Argument(metavar="TRAVELERS", help="Travelers table.")]
NetworkPath = Annotated[Path, typer.Option("--network", help="Links table, or its folder.")]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Folder for the results.")]
MechanismName = Annotated[
    str,
    typer.Option(
        "--mechanism",
        metavar="NAME",
        help="A name from 'ridemarket mechanisms', or my_module:MyMechanism.",
    ),
]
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
Extend = Annotated[WhoExtends, typer.Option("--extend", help="Who may extend a time window.")]
MaxExtension = Annotated[
    float,
    typer.Option("--max-extension", metavar="MINUTES", help="Early plus late, per trip; or inf."),
]
DetourTime = Annotated[
    bool, typer.Option("--detour-time", help="Drivers also count the minutes of a detour.")
]
EveningStart = Annotated[
    float,
    typer.Option("--evening-start", metavar="MINUTE", help="Divides the periods of return trips."),
]
Groups = Annotated[
    list[str] | None,
    typer.Option("--group", metavar="COLUMN", help="Break results down by this. Repeatable."),
]
Every = Annotated[
    float | None,
    typer.Option("--every", metavar="MINUTES", help="Clear repeatedly, as trips are announced."),
]
HorizonOptions = Annotated[
    list[str] | None,
    typer.Option(
        "--horizon",
        metavar="KEY=VALUE",
        help="With --every: commit=early|late, pacing=whole|split, notice, morning_share.",
    ),
]


def terms_from(
    extend: WhoExtends, max_extension: float, detour_time: bool, evening_start: float
) -> "Terms":
    from ridemarket.market.terms import Terms

    return Terms(
        extend=extend.value,
        max_extension=max_extension,
        detour_time=detour_time,
        evening_start=evening_start,
    )


def mechanism_from(name: str, assignments: list[str] | None) -> "Mechanism":
    from ridemarket.mechanisms.registry import get_mechanism

    return get_mechanism(name, **nested(assignments))


def on_horizon(
    rule: "Mechanism", every: float | None, assignments: list[str] | None
) -> "Mechanism":
    from ridemarket.mechanisms.registry import get_mechanism

    if every is not None:
        return get_mechanism(
            "rolling", **{**nested(assignments), "mechanism": rule, "every": every}
        )
    if assignments:
        raise InputError("--horizon needs --every", remedy="Give the minutes between clearings.")
    return rule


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
    return options
