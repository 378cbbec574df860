"""Runs scenarios."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path

from ridemarket.configuring import configured
from ridemarket.errors import InputError
from ridemarket.experiments.compare import compare
from ridemarket.experiments.comparison import Comparison
from ridemarket.experiments.scenario import (
    MarketSection,
    Scenario,
    SimulationSection,
    read_scenario,
)
from ridemarket.experiments.simulation import Simulations, simulate
from ridemarket.experiments.stopwatch import timed
from ridemarket.market.groups import group_labels
from ridemarket.market.io.native import read_market
from ridemarket.market.market import Market
from ridemarket.market.prior import Prior
from ridemarket.market.synthetic import synthetic_market
from ridemarket.market.terms import Terms
from ridemarket.mechanisms.protocol import Mechanism, name_of
from ridemarket.mechanisms.registry import get_mechanism
from ridemarket.mechanisms.rolling import RollingHorizon

DEMO = Path(__file__).with_name("demo.toml")


def run_scenario(
    path: str | PathLike[str],
    *,
    travelers: str | PathLike[str] | None = None,
    network: str | PathLike[str] | None = None,
    allow_imports: bool = False,
) -> Comparison | Simulations:
    """Run a scenario file. Paths inside it are relative to the file.

    Parameters
    ----------
    travelers, network
        Files to use in place of the scenario's own market.
    allow_imports
        Let the file name a mechanism as `module:Class`, which runs that module's code.
    """
    scenario = _located(read_scenario(path), Path(path).parent, travelers, network)
    with blamed_on(path):
        return run_once(scenario, allow_imports)


@contextmanager
def blamed_on(path: str | PathLike[str]) -> Iterator[None]:
    """Name the scenario file in any complaint that names no other."""
    try:
        yield
    except InputError as error:
        if error.file is not None:
            raise
        raise type(error)(
            error.problem, remedy=error.remedy, file=str(path), value=error.value
        ) from None


def run_once(scenario: Scenario, allow_imports: bool) -> Comparison | Simulations:
    mechanisms = mechanisms_of(scenario, allow_imports)
    seconds: dict[str, float] = {}
    with timed(seconds, "read"):
        market = market_of(scenario)
    for by in set(scenario.groups) - {"strategy"}:
        group_labels(market, by)
    if scenario.simulation is not None:
        return _simulated(scenario, scenario.simulation, market, mechanisms)
    if any(section.operator for section in scenario.mechanisms):
        raise InputError("an operator is only for a simulation", remedy="Add [simulation].")
    comparison = compare(
        market,
        mechanisms,
        budget=scenario.budget,
        budgets=scenario.budgets,
        seed=scenario.seed,
        audit_effort=scenario.audit.effort,
        time_limit=scenario.time_limit,
        title=scenario.title,
    )
    entries = tuple(replace(e, seconds={**e.seconds, **seconds}) for e in comparison.entries)
    generator = scenario.market.model_dump(include={"synthetic"}, exclude_none=True)
    return replace(
        comparison,
        entries=entries,
        settings={**comparison.settings, **generator},
        groups=tuple(scenario.groups),
    )


def _simulated(
    scenario: Scenario, section: SimulationSection, market: Market, mechanisms: dict[str, Mechanism]
) -> Simulations:
    from ridemarket.agents import Business, Population

    if scenario.budgets:
        raise InputError("budgets is only for a comparison", remedy="Sweep budget instead.")
    options = dict(section.population)
    strategies = options.pop("strategies", "truthful")
    population = configured(Population, options, "the population", strategies=strategies)
    businesses = [
        configured(
            Business,
            {"budget": scenario.budget, **section.operator, **own.operator},
            f"the operator of {label}",
            mechanism=rule,
            name=label,
        )
        for own, (label, rule) in zip(scenario.mechanisms, mechanisms.items(), strict=True)
    ]
    runs = [
        simulate(
            market,
            rivals,
            days=section.days,
            population=population,
            seed=scenario.seed,
            time_limit=scenario.time_limit,
        )
        for rivals in ([businesses] if section.compete else [[each] for each in businesses])
    ]
    return Simulations(scenario.title, {run.label: run for run in runs}, tuple(scenario.groups))


def mechanisms_of(scenario: Scenario, allow_imports: bool) -> dict[str, Mechanism]:
    mechanisms = {}
    for section in scenario.mechanisms:
        if ":" in section.name and not allow_imports:
            raise InputError(
                f"{section.name} is not built in, and importing it would run its code",
                remedy="If you trust it, pass --allow-imports.",
            )
        mechanism = get_mechanism(section.name, **section.options)
        if section.horizon is not None:
            mechanism = configured(
                RollingHorizon, section.horizon, "the horizon", mechanism=mechanism
            )
        label = section.label or name_of(mechanism)
        if label in mechanisms:
            raise InputError(f"two mechanisms are labelled {label!r}", remedy="Give each a label.")
        mechanisms[label] = mechanism
    return mechanisms


def market_of(scenario: Scenario) -> Market:
    section, terms = scenario.market, Terms(**scenario.terms.model_dump())
    if section.synthetic is not None and section.travelers is None and section.network is None:
        settings = section.synthetic.model_dump()
        prior = Prior(**settings.pop("prior"))
        return synthetic_market(**settings, prior=prior, seed=scenario.seed, terms=terms)
    if section.synthetic is None and section.travelers and section.network:
        return read_market(section.travelers, section.network, terms)
    raise InputError(
        "the market is not fully described",
        remedy="Give both travelers and network, or [market.synthetic] alone.",
    )


def _located(
    scenario: Scenario,
    folder: Path,
    travelers: str | PathLike[str] | None,
    network: str | PathLike[str] | None,
) -> Scenario:
    """The scenario with its files found from `folder`, or replaced by the given ones."""
    own = scenario.market

    def path(given: str | PathLike[str] | None, named: str | None) -> str | None:
        return str(given) if given else named and str(folder / named)

    market = MarketSection(
        travelers=path(travelers, own.travelers),
        network=path(network, own.network),
        synthetic=None if travelers or network else own.synthetic,
    )
    return scenario.model_copy(update={"market": market})
