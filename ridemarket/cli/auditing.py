"""`ridemarket audit` and `ridemarket replay`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from ridemarket.cli import options
from ridemarket.errors import InputError

REFUTED = 1


def audit(
    mechanism: options.MechanismName,
    travelers: Annotated[
        Path | None,
        typer.Argument(metavar="[TRAVELERS]", help="Audit on this market, not generated ones."),
    ] = None,
    network: Annotated[Path | None, typer.Option(help="Links table, or its folder.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the verdicts and witnesses here.")
    ] = None,
    option: options.MechanismOptions = None,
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
    budget: Annotated[float | None, typer.Option(help="The budget, on a given market.")] = None,
    seed: options.Seed = 0,
    time_limit: options.TimeLimit = None,
    extend: options.Extend = options.WhoExtends.DRIVERS,
    max_extension: options.MaxExtension = 5.0,
    detour_time: options.DetourTime = False,
    evening_start: options.EveningStart = 720.0,
) -> None:
    """Try to refute a mechanism's claims. Exits with 1 if one is refuted."""
    from ridemarket.audit import Finding, Grid, audit_mechanism
    from ridemarket.experiments.saving import market_settings
    from ridemarket.market.io.native import read_market
    from ridemarket.market.io.writing import check_folder, write_files
    from ridemarket.market.properties import Property
    from ridemarket.market.terms import Terms
    from ridemarket.mechanisms.registry import options_of

    rule = options.mechanism_from(mechanism, option)
    terms = options.terms_from(extend, max_extension, detour_time, evening_start)
    if (travelers is None) != (network is None):
        raise InputError("a market needs travelers and --network", remedy="Give both, or neither.")
    if travelers is None and terms != Terms():
        remedy = "Leave them out, since the search varies them, or give a market."
        raise InputError("terms were given without a market", remedy=remedy)
    if out is not None:
        check_folder(out)
    market = read_market(travelers, network, terms) if travelers and network else None
    found = audit_mechanism(
        rule,
        market,
        properties=list(Property) if "all" in (properties or ()) else properties,
        budget=budget,
        seed=seed,
        effort=effort,
        grid=Grid() if exhaustive else None,
        time_limit=time_limit,
    )
    settings = {"budget": budget, "seed": seed, "effort": effort, "options": options_of(rule)}
    if out is not None:
        write_files(
            out, found.files(settings | ({} if market is None else market_settings(market)))
        )
    print(found)
    if witnessed := found.refuted_claims or [v for v in found.verdicts if v.witness]:
        if out is None:
            print("\nPass --out DIR to save each witness, to replay or to use as a test.")
        else:
            command = ["ridemarket", "replay", str(out / f"witness-{witnessed[0].property}.json")]
            own = ["--mechanism", mechanism] if ":" in mechanism else []
            print(f"\nReplay with: {shlex.join(command + own)}")
    if found.refuted_claims:
        raise typer.Exit(REFUTED)
    if all(verdict.finding is Finding.NOT_CHECKED for verdict in found.verdicts):
        raise InputError("nothing could be checked", remedy="Allow more time, or give a market.")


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
