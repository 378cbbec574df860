"""`ridemarket audit` and `ridemarket replay`."""

from pathlib import Path
from typing import Annotated

import typer

from ridemarket.cli import options
from ridemarket.cli.bundles import DataFlags, MechanismFlags
from ridemarket.cli.terminal import command_line
from ridemarket.errors import InputError
from ridemarket.market.terms import Terms

REFUTED = 1


def audit(
    chosen: MechanismFlags,
    data: DataFlags,
    terms: Terms,
    travelers: Annotated[
        Path | None,
        typer.Argument(metavar="[TRAVELERS]", help="Audit on this market, not generated ones."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the verdicts and witnesses here.")
    ] = None,
    properties: Annotated[
        list[str] | None,
        typer.Option(
            "--property", metavar="NAME", help="Test this and not the claims; or all. Repeatable."
        ),
    ] = None,
    effort: Annotated[float, typer.Option(help="Scales how much is tried.")] = 1.0,
    exhaustive: Annotated[
        bool, typer.Option("--exhaustive", help="Check a whole grid of values on a tiny market.")
    ] = False,
    prove: Annotated[
        bool, typer.Option("--prove", help="Decide for all real values, on a tiny market.")
    ] = False,
    value_range: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="LOW HIGH", help="The values that a proof covers; 0 to 1000."),
    ] = None,
    budget: Annotated[float | None, typer.Option(help="The budget, on a given market.")] = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
) -> None:
    """Try to refute a mechanism's claims. Exits with 1 if one is refuted."""
    from ridemarket.audit import Finding, Grid, audit_mechanism
    from ridemarket.io.writing import check_folder
    from ridemarket.market.properties import Property
    from ridemarket.reports.saving import save

    rule = chosen.rule()
    if travelers is None and (terms != Terms() or data != DataFlags()):
        remedy = "Give TRAVELERS too, or leave them out to search generated markets."
        raise InputError("a network or terms were given without travelers", remedy=remedy)
    if out is not None:
        check_folder(out)
    market = data.read(travelers, terms, seed) if travelers else None
    found = audit_mechanism(
        rule,
        market,
        properties=list(Property) if "all" in (properties or ()) else properties,
        budget=budget,
        seed=seed,
        effort=effort,
        grid=Grid() if exhaustive else None,
        time_limit=time_limit,
        prove=prove,
        value_range=value_range,
    )
    if out is not None:
        save(found, out)
    print(found)
    if witnessed := found.refuted_claims or [v for v in found.verdicts if v.witness]:
        if out is None:
            print("\nPass --out DIR to save each witness, to replay or to use as a test.")
        else:
            command = ["ridemarket", "replay", str(out / f"witness-{witnessed[0].property}.json")]
            own = ["--mechanism", chosen.mechanism] if ":" in chosen.mechanism else []
            print(f"\nReplay with: {command_line(*command, *own)}")
    if found.refuted_claims:
        raise typer.Exit(REFUTED)
    if all(verdict.finding is Finding.NOT_CHECKED for verdict in found.verdicts):
        remedy = "Audit without --prove." if prove else "Allow more time, or give a market."
        raise InputError("nothing could be checked", remedy=remedy)


def replay(
    witness: Annotated[Path, typer.Argument(metavar="WITNESS.json", help="Saved by an audit.")],
    mechanism: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Replay against this mechanism. Needed for your own."),
    ] = None,
) -> None:
    """Run a saved counterexample again, and tell what happens."""
    from ridemarket.audit import Witness

    saved = Witness.load(witness)
    now = saved.replay(mechanism)
    if now is None:
        print(f"Not reproduced: this case does not refute {mechanism or saved.mechanism}.")
    else:
        print(f"Reproduced: {now.mechanism} is not {now.property}.\n\n{now}")
