"""`ridemarket clear`, `frontier` and `mechanisms`."""

from typing import Annotated, cast

import typer

from ridemarket.cli import options, printing
from ridemarket.cli.bundles import DataFlags, MechanismFlags
from ridemarket.market.terms import Terms


def clear(
    travelers: options.TravelersFile,
    data: DataFlags,
    chosen: MechanismFlags,
    out: options.Out,
    terms: Terms,
    budget: options.Budget = 0.0,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    group: options.Groups = None,
) -> None:
    """Clear one market with one mechanism; write its matches and payments."""
    from ridemarket._support.stopwatch import timed, with_reading
    from ridemarket.io.writing import check_folder
    from ridemarket.market.groups import group_labels
    from ridemarket.mechanisms import clearing
    from ridemarket.mechanisms.protocol import require_accepted
    from ridemarket.reports.saving import save

    rule = chosen.rule()
    check_folder(out)
    seconds: dict[str, float] = {}
    with timed(seconds, "read"):
        market = data.read(travelers, terms, seed)
    require_accepted(rule, market.facts)
    for by in group or ():
        group_labels(market, by)
    result = clearing.clear(market, rule, budget=budget, seed=seed, time_limit=time_limit)
    save(with_reading(result, seconds, **data.settings()), out, groups=group or ())
    printing.result(result)
    print(f"\nResults are in {out}")


def frontier(
    travelers: options.TravelersFile,
    data: DataFlags,
    out: options.Out,
    terms: Terms,
    budget: Annotated[
        list[float] | None, typer.Option(help="A budget to try. Repeatable; by default, a range.")
    ] = None,
    option: options.MechanismOptions = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
) -> None:
    """Show what each further unit of an incentive budget buys."""
    from ridemarket.experiments.frontier import incentive_frontier
    from ridemarket.io.writing import check_folder
    from ridemarket.mechanisms.rules.incentive import Incentive
    from ridemarket.reports.saving import save

    rule = cast(Incentive, MechanismFlags(mechanism="incentive", option=option).rule())
    check_folder(out)
    market = data.read(travelers, terms, seed)
    curve = incentive_frontier(market, rule, budgets=budget, time_limit=time_limit)
    save(curve, out)
    print(f"{curve}\n\nThe table and its chart are in {out}")


def mechanisms() -> None:
    """List the built-in mechanisms, with their claims and options."""
    from ridemarket.mechanisms.protocol import claims_of
    from ridemarket.mechanisms.registry import get_mechanism, mechanism_names, options_of

    for name in mechanism_names():
        rule = get_mechanism(name)
        defaults = []
        for key, value in options_of(rule).items():
            parts = value.items() if isinstance(value, dict) else [("", value)]
            shown = [(part, item) for part, item in parts if item not in ((), {})]
            defaults += [f"{key}{'.' if part else ''}{part}={item}" for part, item in shown]
        print(f"{name}\n  {(rule.__doc__ or '').splitlines()[0]}")
        print(f"  Claims:  {', '.join(claims_of(rule))}")
        print(f"  Options: {' '.join(defaults) or 'none'}\n")
