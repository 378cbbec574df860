"""Groups of flags that several commands share, each declared once."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass
from enum import StrEnum
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ridemarket.cli.options import MechanismOptions, nested
from ridemarket.errors import InputError

if TYPE_CHECKING:
    from ridemarket.market.market import Market
    from ridemarket.market.terms import Terms
    from ridemarket.mechanisms.protocol import Mechanism


def with_bundles(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of a dataclass parameter as a flag, and hand the command the whole."""
    own = inspect.signature(command).parameters
    bundles: dict[str, Any] = {
        name: p.annotation for name, p in own.items() if is_dataclass(p.annotation)
    }
    flat = [
        flag.replace(kind=flag.KEYWORD_ONLY)
        for name, parameter in own.items()
        for flag in (
            inspect.signature(bundles[name]).parameters.values() if name in bundles else [parameter]
        )
    ]

    @wraps(command)
    def flattened(**given: Any) -> None:
        built = {
            name: kind(**{f.name: given.pop(f.name) for f in fields(kind)})
            for name, kind in bundles.items()
        }
        command(**given, **built)

    flattened.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    flattened.__annotations__ = {flag.name: flag.annotation for flag in flat}
    return flattened


class WhoExtends(StrEnum):
    DRIVERS = "drivers"
    BOTH = "both"
    NONE = "none"


@dataclass(frozen=True, kw_only=True)
class DataFlags:
    """Where the roads are, and how to read both files."""

    network: Annotated[
        Path | None, typer.Option(help="Network file or folder; by default, straight lines.")
    ] = None
    demand: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="How to read the trips, such as sample=2000."),
    ] = None
    roads: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="How to read the network, such as hour=8."),
    ] = None

    def settings(self) -> dict[str, Any]:
        return {"demand": nested(self.demand), "roads": nested(self.roads)}

    def read(self, travelers: Path, terms: "Terms", seed: int) -> "Market":
        """Read the market, and say what was assumed or left out."""
        from ridemarket.io.reading import read_market

        market = read_market(
            travelers,
            self.network,
            terms,
            demand=nested(self.demand),
            roads=nested(self.roads),
            seed=seed,
        )
        if market.intake is not None and (market.intake.notes or market.intake.counts):
            print(f"{market.intake}\n", file=sys.stderr)
        return market


@dataclass(frozen=True, kw_only=True)
class TermsFlags:
    extend: Annotated[WhoExtends, typer.Option(help="Who may extend a time window.")] = (
        WhoExtends.DRIVERS
    )
    max_extension: Annotated[
        float, typer.Option(metavar="MINUTES", help="Early plus late, per trip; or inf.")
    ] = 5.0
    detour_time: Annotated[
        bool, typer.Option("--detour-time", help="Drivers also count the minutes of a detour.")
    ] = False
    evening_start: Annotated[
        float, typer.Option(metavar="MINUTE", help="Divides the periods of return trips.")
    ] = 720.0
    seats: Annotated[int, typer.Option(help="Riders per driver; above 1, rides are pooled.")] = 1

    def terms(self) -> "Terms":
        from ridemarket.market.terms import Terms

        return Terms(
            extend=self.extend.value,
            max_extension=self.max_extension,
            detour_time=self.detour_time,
            evening_start=self.evening_start,
            seats=self.seats,
        )


@dataclass(frozen=True, kw_only=True)
class MechanismFlags:
    mechanism: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="One of 'ridemarket mechanisms', or my_module:MyMechanism."
        ),
    ]
    option: MechanismOptions = None
    every: Annotated[
        float | None,
        typer.Option(metavar="MINUTES", help="Clear repeatedly, as trips are announced."),
    ] = None
    horizon: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE",
            help="With --every: commit=early|late, pacing=whole|split, notice, morning_share.",
        ),
    ] = None

    def rule(self) -> "Mechanism":
        from ridemarket._support.options import configured
        from ridemarket.mechanisms.registry import get_mechanism

        rule = get_mechanism(self.mechanism, **nested(self.option))
        if self.every is not None:
            from ridemarket.mechanisms.wrappers.rolling import RollingHorizon

            return configured(
                RollingHorizon,
                nested(self.horizon),
                "the horizon",
                mechanism=rule,
                every=self.every,
            )
        if self.horizon:
            raise InputError(
                "--horizon needs --every", remedy="Give the minutes between clearings."
            )
        return rule
