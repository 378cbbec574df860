"""`ridemarket demo` and `ridemarket run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from ridemarket.cli import options, printing

if TYPE_CHECKING:
    from ridemarket.experiments.comparison import Comparison


def demo(out: options.Out = Path("ridemarket-demo")) -> None:
    """Compare and audit mechanisms on a synthetic city. Needs no file."""
    from ridemarket.experiments.report import comparison_files
    from ridemarket.experiments.running import DEMO, run_scenario
    from ridemarket.market.io.writing import check_folder, market_files, write_files

    check_folder(out)
    comparison = cast("Comparison", run_scenario(DEMO))
    inputs = {f"market/{name}": text for name, text in market_files(comparison.market).items()}
    write_files(out, {**inputs, **comparison_files(comparison)})
    printing.comparison(comparison)
    print(f"\nOpen {out / 'report.html'}")
    print(f"The city's files, to try other commands on, are in {out / 'market'}")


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
) -> None:
    """Run the experiment in a scenario file; write its tables and report."""
    from ridemarket.experiments.running import run_scenario
    from ridemarket.market.io.writing import check_folder

    check_folder(out)
    comparison = run_scenario(
        scenario, travelers=travelers, network=network, allow_imports=allow_imports
    )
    comparison.save(out)
    printing.experiment(comparison)
    print(f"\nOpen {out / 'report.html'}")
