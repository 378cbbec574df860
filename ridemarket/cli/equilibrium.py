"""`ridemarket equilibrium`."""

from typing import Annotated

import typer

from ridemarket.cli import options
from ridemarket.cli.bundles import DataFlags, MechanismFlags
from ridemarket.market.terms import Terms


def equilibrium(
    travelers: options.TravelersFile,
    data: DataFlags,
    chosen: MechanismFlags,
    out: options.Out,
    terms: Terms,
    prior: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="True values, such as distribution=lognormal or spread=0.5. Repeatable. "
            "By default, fitted to the travelers' own.",
        ),
    ] = None,
    decision: Annotated[
        list[str] | None,
        typer.Option(metavar="role|flexibility", help="Let travelers withhold this. Repeatable."),
    ] = None,
    effort: Annotated[float, typer.Option(help="Scales the number of clearings.")] = 1.0,
    tolerance: Annotated[
        float, typer.Option(help="The largest epsilon that has converged.")
    ] = 0.02,
    budget: options.Budget = 0.0,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    group: options.Groups = None,
) -> None:
    """Find how travelers would game a rule, and what is left. Stops after 60 s by default."""
    from ridemarket._support.stopwatch import timed, with_reading
    from ridemarket.experiments.equilibria import solving
    from ridemarket.io.surveys import read_prior
    from ridemarket.io.writing import check_folder
    from ridemarket.market.groups import group_labels
    from ridemarket.reports.saving import save

    rule = chosen.rule()
    inquiry = solving.Inquiry(
        prior=read_prior(options.nested(prior)) if prior else None,
        budget=budget,
        effort=effort,
        tolerance=tolerance,
        decisions=("report", *(decision or ())),
    )
    check_folder(out)
    seconds: dict[str, float] = {}
    with timed(seconds, "read"):
        market = data.read(travelers, terms, seed)
    for by in group or ():
        group_labels(market, by)
    found = solving.solve(market, rule, inquiry, seed, time_limit)
    save(with_reading(found, seconds, **data.settings()), out, groups=group or ())
    print(f"{found}\n\nOpen {out / 'report.html'}")
