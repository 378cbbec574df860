"""`ridemarket demo`, `init` and `run`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from ridemarket.cli import options, printing
from ridemarket.cli.terminal import command_line
from ridemarket.errors import InputError


def demo(out: options.Out = Path("ridemarket-demo")) -> None:
    """Compare and audit mechanisms on a synthetic city. Needs no file."""
    from ridemarket.io.writing import check_folder, market_files, write_results
    from ridemarket.reports.saving import files_of
    from ridemarket.scenarios.files import DEMO, run_scenario

    check_folder(out)
    comparison = run_scenario(DEMO)
    inputs = {f"market/{name}": text for name, text in market_files(comparison.market).items()}
    write_results(out, {**inputs, **files_of(comparison)})
    printing.comparison(comparison)
    print(f"\nOpen {out / 'report.html'}")
    print(f"The city's files, to try other commands on, are in {out / 'market'}")


def init(
    scenario: Annotated[Path, typer.Argument(help="The file to write.")] = Path("scenario.toml"),
) -> None:
    """Write a commented scenario to start from."""
    from ridemarket.io.writing import write_files
    from ridemarket.scenarios.files import STARTER

    if scenario.is_dir():
        scenario /= "scenario.toml"
    if scenario.exists():
        raise InputError("the file exists", file=str(scenario), remedy="Name another.")
    write_files(scenario.parent, {scenario.name: STARTER.read_text(encoding="utf-8")})
    print(f"Edit {scenario}, then: ridemarket run {command_line(scenario)} --out results")


def run(
    scenario: Annotated[Path, typer.Argument(metavar="SCENARIO.toml", help="Scenario file.")],
    out: options.Out,
    travelers: Annotated[
        Path | None, typer.Option(help="Use these travelers in place of the scenario's.")
    ] = None,
    network: Annotated[
        Path | None, typer.Option(help="Use this network in place of the scenario's.")
    ] = None,
    allow_imports: Annotated[
        bool, typer.Option("--allow-imports", help="Let the scenario run your own modules.")
    ] = False,
    workers: Annotated[
        int | None, typer.Option(help="Processes to use; by default one a core.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run a sweep on this Dask cluster.")
    ] = None,
) -> None:
    """Run the experiment or sweep in a scenario file; write its tables and report."""
    from ridemarket.scenarios.files import run_scenario

    try:
        finished = run_scenario(
            scenario,
            out=out,
            travelers=travelers,
            network=network,
            allow_imports=allow_imports,
            workers=workers,
            scheduler=scheduler,
        )
    except KeyboardInterrupt:
        if (out / "runs").is_dir():
            print("Stopped. Finished runs are kept; the same command resumes.", file=sys.stderr)
        raise
    printing.experiment(finished)
    print(f"\nOpen {out / 'report.html'}")
