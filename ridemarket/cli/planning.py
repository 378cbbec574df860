"""`ridemarket plan`."""

from pathlib import Path
from typing import Annotated

import typer

from ridemarket.cli import options
from ridemarket.errors import InputError


def plan(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="mixed-fleet, car-and-ride or fleet-size.")
    ],
    out: options.Out,
    zones: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Travel between zones: from, to, minutes.")
    ] = None,
    demand: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The requests, in the model's columns.")
    ] = None,
    option: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="A setting of the model. Repeatable."),
    ] = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
) -> None:
    """Plan a shared fleet. Without files, for a generated city."""
    from ridemarket.experiments.plan_report import PlanReport
    from ridemarket.io.writing import check_folder
    from ridemarket.operations import planning
    from ridemarket.reports.saving import save

    settings = options.nested(option)
    for key in sorted(settings.keys() & {"model", "zones", "demand", "seed", "time_limit"}):
        remedy = "It has an argument of its own: see ridemarket plan --help."
        raise InputError(f"{key} is not set with --option", remedy=remedy)
    check_folder(out)
    report = PlanReport(
        planning.plan(
            model, zones=zones, demand=demand, seed=seed, time_limit=time_limit, **settings
        )
    )
    save(report, out)
    print(f"{report}\n\nOpen {out / 'report.html'}")
