"""Groups of flags that several commands share, each declared once."""

import inspect
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, is_dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, get_args

import typer

from ridemarket._support.options import Options, configured
from ridemarket.cli.options import MechanismOptions, nested
from ridemarket.errors import InputError
from ridemarket.market.terms import Terms

if TYPE_CHECKING:
    from ridemarket.market.market import Market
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
        for flag in (_flags(bundles[name]) if name in bundles else [parameter])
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


def _flags(bundle: Any) -> Iterator[inspect.Parameter]:
    """A class of options gives its flags their types and defaults, and its docstring their help."""
    described = dict(re.findall(r"^(\w+)\n((?: .*\n?)+)", inspect.getdoc(bundle) or "", re.M))
    for name, flag in inspect.signature(bundle).parameters.items():
        if issubclass(bundle, Options):
            kind = type(flag.default)
            option = typer.Option(
                f"--{name.replace('_', '-')}",
                metavar="|".join(get_args(flag.annotation)) if kind is str else None,
                help=" ".join(described.get(name, "").split()),
            )
            flag = flag.replace(annotation=Annotated[kind, option])
        yield flag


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

    def read(self, travelers: Path, terms: Terms, seed: int) -> "Market":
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
