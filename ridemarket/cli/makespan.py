"""The options of `ridemarket route` that make the longest route short, and not the total."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

_PANEL = "Least makespan: shorten the longest route, by distance alone"


def _option(*names: str, **settings: Any) -> Any:
    return typer.Option(*names, rich_help_panel=_PANEL, **settings)


@dataclass(frozen=True, kw_only=True)
class MakespanFlags:
    vehicles: Annotated[int | None, _option(metavar="N", help="The size of the fleet.")] = None
    compatible_share: Annotated[
        float | None, _option(metavar="P", help="The chance that a vehicle suits a customer.")
    ] = None
    compatibility: Annotated[
        Path | None, _option(help="In place of those, a table of vehicle and customer.")
    ] = None
    oracle: Annotated[str, _option(metavar="NAME", help="auto, exact or insertion.")] = "auto"
    search: Annotated[str, _option(metavar="NAME", help="rebuild, relocate or none.")] = "rebuild"
    exact: Annotated[bool, _option("--exact", help="Go on to prove the optimum.")] = False
