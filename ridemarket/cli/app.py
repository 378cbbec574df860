"""Assembles the commands, and turns errors into one message and an exit code."""

import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from ridemarket._support.collector import collecting_rarely
from ridemarket._version import __version__
from ridemarket.cli import (
    auditing,
    clearing,
    dashboard,
    dispatching,
    planning,
    routing,
    scenarios,
    simulating,
)
from ridemarket.cli.bundles import with_bundles
from ridemarket.cli.progress import showing_progress
from ridemarket.errors import InputWarning, RidemarketError

BAD_INPUT = 2

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for command in (
    scenarios.demo,
    scenarios.init,
    scenarios.run,
    clearing.mechanisms,
    clearing.clear,
    clearing.frontier,
    auditing.audit,
    auditing.replay,
    simulating.simulate,
    dispatching.dispatch,
    planning.plan,
    routing.route,
    dashboard.dashboard,
):
    app.command()(with_bundles(command))


def _show_version(asked: bool) -> None:
    if asked:
        print(f"ridemarket {__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Design, simulate and audit shared-mobility markets. Start with: ridemarket demo"""


def main(arguments: Sequence[str] | None = None) -> None:
    try:
        with warnings.catch_warnings(), showing_progress(), collecting_rarely():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda message, *_, **__: _say(f"Warning: {message}")
            app(arguments, prog_name="ridemarket")
    except RidemarketError as error:
        _say(f"Error: {error}")
        sys.exit(BAD_INPUT)


def _say(message: str) -> None:
    print(message, file=sys.stderr)
