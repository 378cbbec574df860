"""Runs scenarios."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from ridemarket.errors import InputError
from ridemarket.experiments.compare import compare
from ridemarket.experiments.comparison import Comparison
from ridemarket.experiments.scenario import MarketSection, Scenario, read_scenario
from ridemarket.experiments.stopwatch import timed
from ridemarket.market.io.native import read_market
from ridemarket.market.market import Market
from ridemarket.market.prior import Prior
from ridemarket.market.synthetic import synthetic_market
from ridemarket.market.terms import Terms
from ridemarket.mechanisms.protocol import Mechanism, name_of
from ridemarket.mechanisms.registry import get_mechanism

DEMO = Path(__file__).with_name("demo.toml")


def run_scenario(
    path: str | PathLike[str],
    *,
    travelers: str | PathLike[str] | None = None,
    network: str | PathLike[str] | None = None,
    allow_imports: bool = False,
) -> Comparison:
    """Run a scenario file. Paths inside it are relative to the file.

    Parameters
    ----------
    travelers, network
        Files to use in place of the scenario's own market.
    allow_imports
        Let the file name a mechanism as `module:Class`, which runs that module's code.
    """
    scenario = _located(read_scenario(path), Path(path).parent, travelers, network)
    seconds: dict[str, float] = {}
    try:
        mechanisms = mechanisms_of(scenario, allow_imports)
        with timed(seconds, "read"):
            market = market_of(scenario)
    except InputError as error:
        if error.file is not None:
            raise
        raise InputError(
            error.problem, remedy=error.remedy, file=str(path), value=error.value
        ) from None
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
    return replace(comparison, entries=entries, settings={**comparison.settings, **generator})


def mechanisms_of(scenario: Scenario, allow_imports: bool) -> dict[str, Mechanism]:
    mechanisms = {}
    for section in scenario.mechanisms:
        if ":" in section.name and not allow_imports:
            raise InputError(
                f"{section.name} is not built in, and importing it would run its code",
                remedy="If you trust it, pass --allow-imports.",
            )
        mechanism = get_mechanism(section.name, **section.options)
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
