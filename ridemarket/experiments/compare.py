"""Runs a comparison: agents report, the operator clears, outcomes are scored and audited."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from ridemarket._support.labels import labelled
from ridemarket._support.options import one_or_many
from ridemarket._support.processes import head_start
from ridemarket._support.progress import track
from ridemarket._support.stopwatch import timed
from ridemarket.audit import Audit, Finding, Verdict, audit_mechanism, best_welfare
from ridemarket.errors import require_amount, require_kind, require_whole
from ridemarket.experiments.comparison import HEADLINE_PROPERTIES, Comparison, Entry
from ridemarket.market.market import Market, market_settings
from ridemarket.market.properties import Property
from ridemarket.market.score import Result
from ridemarket.mechanisms.protocol import (
    Mechanism,
    claims_of,
    is_built_in,
    name_of,
    require_accepted,
)
from ridemarket.mechanisms.registry import get_mechanism, options_of

Mechanisms = Iterable[str | Mechanism] | Mapping[str, str | Mechanism]
_EFFORT_WORTH_A_PROCESS = 0.5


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
    workers: int = 1,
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
    workers
        Processes among which to share the audits of built-in mechanisms. Results are the same.
    """
    require_kind("the market", market, Market)
    rules = labelled(mechanisms, get_mechanism, lambda m: name_of(get_mechanism(m)), "mechanism")
    budgets = one_or_many(budgets)
    for rule in rules.values():
        require_accepted(rule, market.facts)
    require_amount("audit_effort", audit_effort)
    for amount in (budget, *budgets):
        require_amount("the budget", amount)
    require_whole("the seed", seed)
    require_whole("workers", workers, 1)

    search = partial(audit_mechanism, seed=seed, effort=audit_effort, time_limit=time_limit)
    # A user's mechanism may not be importable in another process.
    shared = {label: rule for label, rule in rules.items() if audit_effort and is_built_in(rule)}
    helpers = workers - 1 if audit_effort * len(shared) >= _EFFORT_WORTH_A_PROCESS else 0
    jobs = [partial(search, rule) for rule in shared.values()]
    with head_start(jobs, helpers, "Auditing on generated markets") as finish:
        results, by_budget = _clear_all(market, rules, budget, budgets, seed, time_limit)
        audited = list(rules) if audit_effort else []
        here = {
            label: search(
                rules[label],
                market,
                properties={*HEADLINE_PROPERTIES, *claims_of(rules[label])},
                budget=budget,
            )
            for label in track(audited, "Auditing on this market")
        }
        generated = {label: search(rules[label]) for label in audited if label not in shared}
        generated |= zip(shared, finish(), strict=True)

    entries = []
    for label, rule in rules.items():
        audits = (here[label], generated[label]) if audit_effort else ()
        spent = sum(audit.seconds["audit"] for audit in audits)
        result = replace(results[label], seconds={**results[label].seconds, "audit": spent})
        entries.append(Entry(label, rule, result, _combined(*audits) if audits else {}))
    settings = market_settings(market) | {
        "budget": budget,
        "seed": seed,
        "audit_effort": audit_effort,
        "time_limit": time_limit,
    }
    best = best_welfare(market)
    return Comparison(title, market, budget, best, tuple(entries), by_budget, settings)


def _clear_all(
    market: Market,
    rules: Mapping[str, Mechanism],
    budget: float,
    budgets: Sequence[float],
    seed: int,
    time_limit: float | None,
) -> tuple[dict[str, Result], pd.DataFrame]:
    """Each rule's result at the budget, and its figures at the further ones."""
    # Mesa takes seconds to import.
    from ridemarket.agents import Business, Population, RideMarketModel

    def cleared(rule: Mechanism, amount: float) -> Result:
        business, honest = Business(mechanism=rule, budget=amount), Population(regret_sample=0)
        model = RideMarketModel(market, [business], honest, seed=seed, time_limit=time_limit)
        model.step()
        assert model.result is not None
        return model.result

    shared, results, rows = {"read": 0.0}, {}, []
    with timed(shared, "pairs"):
        market.facts.prepare()
    for label, rule in track(list(rules.items()), "Clearing with each mechanism"):
        with timed(seconds := dict(shared), "clear"):
            result = cleared(rule, budget)
        settings = {"seed": seed, "time_limit": time_limit, "options": options_of(rule)}
        results[label] = replace(result, seconds=seconds, settings=settings)
        for amount in sorted({budget, *budgets} if len(budgets) else ()):
            other = result if amount == budget else cleared(rule, amount)
            rows.append((label, amount, other.welfare, other.deficit, other.overrun))
    columns = ["mechanism", "budget", "welfare", "deficit", "overrun"]
    return results, pd.DataFrame(rows, columns=columns)


def _combined(here: Audit, generated: Audit) -> dict[Property, Verdict]:
    """Headline properties on this market; claims also on generated ones, where flaws show best."""
    verdicts = {verdict.property: verdict for verdict in here.verdicts}
    for found in generated.verdicts:
        local = verdicts[found.property]
        if local.finding is Finding.NOT_CHECKED:
            verdicts[found.property] = found
        elif found.finding is not Finding.NOT_CHECKED:
            stronger = found if found.witness or local.finding is Finding.NOT_REFUTED else local
            tried = f"{local.tried}; {found.tried}"
            verdicts[found.property] = replace(stronger, tried=tried, figures=local.figures)
    return verdicts
