"""Runs a comparison: agents report, the operator clears, outcomes are scored and audited."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from ridemarket.audit import Finding, Verdict, audit_mechanism, best_welfare
from ridemarket.errors import InputError, require_amount, require_whole
from ridemarket.experiments.comparison import HEADLINE_PROPERTIES, Comparison, Entry
from ridemarket.experiments.report_parts import market_settings
from ridemarket.market.market import Market
from ridemarket.market.properties import Property
from ridemarket.market.result import Result
from ridemarket.mechanisms.protocol import Mechanism, claims_of, name_of, require_accepted
from ridemarket.mechanisms.registry import get_mechanism
from ridemarket.progress import track
from ridemarket.stopwatch import timed

Mechanisms = Iterable[str | Mechanism] | Mapping[str, str | Mechanism]


def compare(
    market: Market,
    mechanisms: Mechanisms,
    *,
    budget: float = 0.0,
    budgets: Sequence[float] = (),
    seed: int = 0,
    audit_effort: float = 0.5,
    time_limit: float | None = None,
    title: str = "Comparison of mechanisms",
) -> Comparison:
    """Clear one market with each mechanism, under the same coins, and audit each.

    Parameters
    ----------
    mechanisms
        Names or objects, or a dictionary of them by label.
    budgets
        Further budgets at which to measure welfare, for a chart.
    audit_effort
        The `effort` of each audit, on this market and on generated ones; 0 skips them.
    time_limit
        Seconds for each clearing and each audit.
    """
    rules = labelled(mechanisms)
    for rule in rules.values():
        require_accepted(rule, market.facts)
    require_amount("audit_effort", audit_effort)
    for amount in (budget, *budgets):
        require_amount("the budget", amount)
    require_whole("the seed", seed)
    shared = {"read": 0.0}
    with timed(shared, "pairs"):
        market.facts.prepare()

    from ridemarket.agents import (
        Business,
        Population,
        RideMarketModel,
    )  # Mesa takes seconds to import.

    def cleared(rule: Mechanism, amount: float) -> Result:
        business, honest = Business(mechanism=rule, budget=amount), Population(regret_sample=0)
        model = RideMarketModel(market, [business], honest, seed=seed, time_limit=time_limit)
        model.step()
        assert model.result is not None
        return model.result

    entries, rows = [], []
    for label, rule in track(list(rules.items()), "Clearing and auditing each mechanism"):
        seconds = dict(shared)
        with timed(seconds, "clear"):
            result = cleared(rule, budget)
        with timed(seconds, "audit"):
            verdicts = _audit(rule, result, seed, audit_effort, time_limit) if audit_effort else {}
        entries.append(Entry(label, rule, replace(result, seconds=seconds), verdicts))
        for amount in sorted({budget, *budgets} if len(budgets) else ()):
            other = result if amount == budget else cleared(rule, amount)
            rows.append((label, amount, other.welfare, other.deficit, other.overrun))

    by_budget = pd.DataFrame(rows, columns=["mechanism", "budget", "welfare", "deficit", "overrun"])
    settings = market_settings(market) | {
        "budget": budget,
        "seed": seed,
        "audit_effort": audit_effort,
        "time_limit": time_limit,
    }
    best = best_welfare(market)
    return Comparison(title, market, budget, best, tuple(entries), by_budget, settings)


def labelled(mechanisms: Mechanisms) -> dict[str, Mechanism]:
    if isinstance(mechanisms, Mapping):
        rules = {label: get_mechanism(rule) for label, rule in mechanisms.items()}
    else:
        listed = [mechanisms] if isinstance(mechanisms, str) else list(mechanisms)
        rules = {name_of(rule): rule for rule in map(get_mechanism, listed)}
        if len(rules) < len(listed):
            raise InputError("two mechanisms have the same name", remedy="Give each a label.")
    if not rules:
        raise InputError("there is no mechanism to compare", remedy="Name one or more.")
    return rules


def _audit(
    rule: Mechanism, result: Result, seed: int, effort: float, time_limit: float | None
) -> dict[Property, Verdict]:
    """Headline properties on this market; claims also on generated ones, where flaws show best."""
    here = audit_mechanism(
        rule,
        result.market,
        properties={*HEADLINE_PROPERTIES, *claims_of(rule)},
        budget=result.budget,
        seed=seed,
        effort=effort,
        time_limit=time_limit,
    )
    verdicts = {verdict.property: verdict for verdict in here.verdicts}
    for found in audit_mechanism(rule, seed=seed, effort=effort, time_limit=time_limit).verdicts:
        local = verdicts[found.property]
        if local.finding is Finding.NOT_CHECKED:
            verdicts[found.property] = found
        elif found.finding is not Finding.NOT_CHECKED:
            stronger = found if found.witness or local.finding is Finding.NOT_REFUTED else local
            tried = f"{local.tried}; {found.tried}"
            verdicts[found.property] = replace(stronger, tried=tried, figures=local.figures)
    return verdicts
