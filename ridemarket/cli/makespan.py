"""The options of `ridemarket route` that make the longest route short, and not the total."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ridemarket.operations.routing import RoutingInstance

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

    def run(
        self,
        instance: "RoutingInstance",
        out: Path,
        *,
        seed: int,
        time_limit: float | None,
        seconds: dict[str, float],
        settings: dict[str, Any],
    ) -> None:
        from ridemarket.experiments.makespan_report import makespan_files
        from ridemarket.experiments.stopwatch import timed
        from ridemarket.market.io.writing import write_files
        from ridemarket.operations.routing import route_makespan
        from ridemarket.operations.routing.solving import DEFAULT_SECONDS

        chosen: dict[str, Any] = asdict(self) | {
            "compatibility": None if self.compatibility is None else str(self.compatibility),
            "seed": seed,
            "time_limit": DEFAULT_SECONDS if time_limit is None else time_limit,
        }
        with timed(seconds, "solve"):
            result = route_makespan(instance, **chosen)
        write_files(out, makespan_files(result, seconds=seconds, settings=settings | chosen))
        print(f"{result}\n\nResults are in {out}")
