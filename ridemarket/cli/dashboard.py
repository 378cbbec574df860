"""`ridemarket dashboard`."""

import threading
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from ridemarket.cli import options
from ridemarket.cli.bundles import DataFlags
from ridemarket.errors import InputError
from ridemarket.market.terms import Terms


def dashboard(
    data: DataFlags,
    terms: Terms,
    travelers: Annotated[
        Path | None,
        typer.Argument(metavar="[TRAVELERS]", help="Travelers table; by default a synthetic city."),
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="On 127.0.0.1; 0 takes any free one.")
    ] = 8765,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the address without opening it.")
    ] = False,
    budget: Annotated[float, typer.Option(help="The daily budget to start with.")] = 0.0,
    seed: options.Seed = 0,
) -> None:
    """Watch a market day by day in your browser, and change its rules."""
    from ridemarket.dashboard.server import require_extra, serve
    from ridemarket.market.samples.synthetic import synthetic_market

    require_extra()
    if travelers is not None:
        name, market = travelers.name, data.read(travelers, terms, seed)
    elif data == DataFlags():
        name, market = "Synthetic city", synthetic_market(seed=seed, terms=terms)
    else:
        remedy = "Give TRAVELERS too, or neither for the synthetic city."
        raise InputError("a network was given without travelers", remedy=remedy)

    def announce(address: str) -> None:
        print(f"The dashboard is at {address}\nPress Ctrl-C to stop it.", flush=True)
        if not no_browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    title = f"{name}: {len(market):,} travelers"
    serve(market, title=title, port=port, on_listening=announce, budget=budget, seed=seed)
