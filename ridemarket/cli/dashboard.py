"""`ridemarket dashboard`."""

import threading
import webbrowser
from pathlib import Path
from typing import Annotated

import typer

from ridemarket.cli import options
from ridemarket.errors import InputError


def dashboard(
    travelers: Annotated[
        Path | None,
        typer.Argument(metavar="[TRAVELERS]", help="Travelers table; by default a synthetic city."),
    ] = None,
    network: Annotated[Path | None, typer.Option(help="Links table, or its folder.")] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="On 127.0.0.1; 0 takes any free one.")
    ] = 8765,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Print the address without opening it.")
    ] = False,
    budget: Annotated[float, typer.Option(help="The daily budget to start with.")] = 0.0,
    seed: options.Seed = 0,
    extend: options.Extend = options.WhoExtends.DRIVERS,
    max_extension: options.MaxExtension = 5.0,
    detour_time: options.DetourTime = False,
    evening_start: options.EveningStart = 720.0,
) -> None:
    """Watch a market day by day in your browser, and change its rules."""
    from ridemarket.experiments.dashboard import require_extra, serve
    from ridemarket.market.io.native import read_market
    from ridemarket.market.synthetic import synthetic_market

    require_extra()
    terms = options.terms_from(extend, max_extension, detour_time, evening_start)
    if travelers is not None and network is not None:
        name, market = travelers.name, read_market(travelers, network, terms)
    elif travelers is None and network is None:
        name, market = "Synthetic city", synthetic_market(seed=seed, terms=terms)
    else:
        raise InputError(
            "TRAVELERS and --network go together",
            remedy="Give both, or neither for the synthetic city.",
        )

    def announce(address: str) -> None:
        print(f"The dashboard is at {address}\nPress Ctrl-C to stop it.", flush=True)
        if not no_browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    title = f"{name}: {len(market):,} travelers"
    serve(market, title=title, port=port, on_listening=announce, budget=budget, seed=seed)
