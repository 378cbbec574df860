"""Ranks rules by their welfare as people would play them."""

import math
import pickle
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ridemarket.experiments.equilibria.result import Equilibrium
from ridemarket.experiments.equilibria.solving import Inquiry, solve
from ridemarket.market.market import Market
from ridemarket.market.prior import Prior
from ridemarket.mechanisms.protocol import Mechanism

_ROUNDING = 1e-9


def priors_by_spread(prior: Prior, spreads: Sequence[float]) -> dict[float, Prior]:
    """The prior itself first, and then with each other spread, in every group."""
    groups = {
        label: {name: value for name, value in fields.items() if name != "spread"}
        for label, fields in prior.groups.items()
    }
    others = (spread for spread in spreads if spread != prior.spread)
    return {prior.spread: prior} | {s: replace(prior, spread=s, groups=groups) for s in others}


def equilibrium_jobs(
    market: Market,
    rules: Mapping[str, Mechanism],
    inquiries: Mapping[float, Inquiry],
    seed: int,
    time_limit: float | None,
) -> dict[tuple[str, float], Callable[[], Equilibrium]]:
    """By label and spread. Each has a market of its own, so none sees what another cached."""
    # Protocol 5 keeps arrays read-only, which spares compiling each kernel a second time.
    packed = pickle.dumps(replace(market, network=None, intake=None), 5) if inquiries else b""
    # A default clock would make the figures depend on how busy the machine is.
    limit = math.inf if time_limit is None else time_limit
    return {
        (label, spread): partial(_solved, packed, rule, inquiry, seed, limit)
        for label, rule in rules.items()
        for spread, inquiry in inquiries.items()
    }


def _solved(
    packed: bytes, rule: Mechanism, inquiry: Inquiry, seed: int, time_limit: float
) -> Equilibrium:
    return solve(pickle.loads(packed), rule, inquiry, seed, time_limit)


def ranking_table(found: Mapping[str, Equilibrium]) -> pd.DataFrame:
    """A row per label. A rank is one more than the number of rules that are clearly ahead."""
    lows = [each.welfare_share_interval[0] for each in found.values() if each.within_budget]

    def row(label: str, own: Equilibrium) -> dict[str, Any]:
        low, high = own.welfare_share_interval
        # A share is undefined only where welfare was lost and none could be gained.
        ahead = sum(math.isnan(high) or other > high + _ROUNDING for other in lows if other >= 0)
        return {
            "mechanism": label,
            "rank": 1 + ahead if own.within_budget else None,
            "honest_welfare": own.honest_welfare,
            "equilibrium_welfare": own.welfare,
            "honest_share": own.honest_welfare_share,
            "equilibrium_share": own.welfare_share,
            "equilibrium_share_low": low,
            "equilibrium_share_high": high,
            "equilibrium_deficit": own.deficit,
            "equilibrium_deficit_margin": own.deficit_interval[1] - own.deficit,
            "epsilon": own.epsilon,
            "converged": own.converged,
            "starts_agree": own.starts_agree,
            "gamed": not own.honest,
        }

    return pd.DataFrame([row(*each) for each in found.items()]).astype({"rank": "float64"})


def in_order(table: pd.DataFrame) -> pd.DataFrame:
    """The best first, and those over the budget last."""
    return table.sort_values(["rank", "equilibrium_welfare"], ascending=[True, False])
