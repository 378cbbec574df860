"""Turns a scenario into one experiment."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ridemarket._support.options import configured
from ridemarket._support.stopwatch import timed, with_reading
from ridemarket.errors import InputError
from ridemarket.experiments.compare import compare
from ridemarket.experiments.experiment import Experiment
from ridemarket.experiments.simulation import Simulations, simulate
from ridemarket.io.reading import read_market
from ridemarket.market.groups import group_labels
from ridemarket.market.market import Market
from ridemarket.market.prior import Prior
from ridemarket.market.samples.synthetic import synthetic_market
from ridemarket.market.terms import Terms
from ridemarket.mechanisms.protocol import Mechanism, name_of
from ridemarket.mechanisms.registry import get_mechanism
from ridemarket.mechanisms.wrappers.rolling import RollingHorizon
from ridemarket.scenarios.reading import require_trust
from ridemarket.scenarios.scenario import Scenario, SimulationSection

if TYPE_CHECKING:
    from ridemarket.agents import Business, Population

_VALUES_STREAM = 2**31


def check_scenario(scenario: Scenario, allow_imports: bool) -> None:
    """Raise now for whatever can be found wrong without reading the market."""
    scenario.check_kind()
    if scenario.plan is not None:
        from ridemarket.scenarios.fleets import planner

        planner(scenario, scenario.plan)
    if scenario.dispatch is not None:
        from ridemarket.scenarios.fleets import dispatcher

        dispatcher(scenario, scenario.dispatch, allow_imports)
    mechanisms = mechanisms_of(scenario, allow_imports)
    if scenario.simulation is not None:
        _cast(scenario, scenario.simulation, mechanisms)


def run_once(scenario: Scenario, allow_imports: bool, workers: int = 1) -> Experiment:
    if scenario.plan is not None:
        from ridemarket.scenarios.fleets import planner

        return planner(scenario, scenario.plan)()
    if scenario.dispatch is not None:
        from ridemarket.scenarios.fleets import dispatcher

        return dispatcher(scenario, scenario.dispatch, allow_imports)(market_of(scenario))
    mechanisms = mechanisms_of(scenario, allow_imports)
    seconds: dict[str, float] = {}
    with timed(seconds, "read"):
        market = market_of(scenario)
    for by in set(scenario.groups) - {"strategy"}:
        group_labels(market, by)
    if scenario.simulation is not None:
        return _simulated(scenario, scenario.simulation, market, mechanisms)
    comparison = compare(
        market,
        mechanisms,
        budget=scenario.budget,
        budgets=scenario.budgets,
        seed=scenario.seed,
        audit_effort=scenario.audit.effort,
        time_limit=scenario.time_limit,
        title=scenario.title,
        workers=workers,
    )
    entries = tuple(replace(e, result=with_reading(e.result, seconds)) for e in comparison.entries)
    generator = scenario.market.model_dump(include={"synthetic"}, exclude_none=True)
    return replace(
        comparison,
        entries=entries,
        settings={**comparison.settings, **generator},
        groups=tuple(scenario.groups),
    )


def _cast(
    scenario: Scenario, section: SimulationSection, mechanisms: dict[str, Mechanism]
) -> tuple["Population", list["Business"]]:
    from ridemarket.agents import Business, Population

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
    return population, businesses


def _simulated(
    scenario: Scenario, section: SimulationSection, market: Market, mechanisms: dict[str, Mechanism]
) -> Simulations:
    population, businesses = _cast(scenario, section, mechanisms)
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
        require_trust(section.name, allow_imports)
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
    if section.synthetic is not None:
        settings = section.synthetic.model_dump()
        prior = Prior(**settings.pop("prior"))
        return synthetic_market(**settings, prior=prior, seed=scenario.seed, terms=terms)
    assert section.travelers is not None
    market = read_market(
        section.travelers,
        section.network,
        terms,
        demand=section.demand,
        roads=section.roads,
        seed=scenario.seed,
    )
    if section.redraw_values is None:
        return market
    rng = np.random.default_rng([scenario.seed, _VALUES_STREAM])
    prior = Prior(**section.redraw_values.model_dump())
    how = (
        f"are drawn with seed {scenario.seed}: normal with means {prior.value_per_mile:g} a mile "
        f"and {prior.value_per_minute:g} a minute, a spread of {prior.spread:g}, "
        "and zero if negative"
    )
    redrawn = market.with_values(prior.draw(len(market), rng))
    return replace(redrawn, intake=market.intake and market.intake.revalued(how))
