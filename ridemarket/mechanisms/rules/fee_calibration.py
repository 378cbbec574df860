"""Finds, from the prior alone, the fee per ride that keeps VCG's mean deficit within a budget."""

from contextlib import suppress
from functools import cache

import numpy as np
from scipy import optimize, special

from ridemarket._support.arrays import Floats
from ridemarket.errors import TimeLimitError
from ridemarket.market.facts.base import Facts
from ridemarket.market.prior import Prior
from ridemarket.solvers.bipartite import largest_duals, match_bipartite
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.graph import Graph
from ridemarket.solvers.status import Status

_RISK = 1e-4
"""The chance that the draws understate the mean deficit by more than the margin."""
_FEWEST_DRAWS, _MOST_DRAWS = 8, 96
_PAIRS_IN_ALL, _PAIRS_AT_ONCE = 1_000_000, 50_000


def calibrated_fee(facts: Facts, prior: Prior, budget: float, deadline: Deadline) -> float:
    """About the lowest fee whose mean deficit, plus a margin for sampling, is within the budget."""
    pairs = facts.pairs
    largest = float(prior.largest_surplus(pairs).max(initial=0.0))
    present = [prior.parts[number] for number in np.unique(prior.membership(facts))]
    mean = max((part.value_per_mile for part in present), default=0.0)
    if largest == 0 or mean == 0:
        return 0.0
    draws = int(np.clip(_PAIRS_IN_ALL // len(pairs), _FEWEST_DRAWS, _MOST_DRAWS))
    rng = np.random.default_rng(0)
    surplus = facts.surpluses(prior.draws(facts, draws, rng))
    batches = np.array_split(surplus, min(draws, -(-surplus.size // _PAIRS_AT_ONCE)))
    widest = max(part.spread * part.value_per_mile for part in present)
    deviation = widest * float(pairs.rider_miles.max())
    standard_errors = special.stdtrit(draws - 1, 1 - _RISK)

    # A ride never costs the operator more than its surplus less two fees, so this fee is safe.
    safe = [largest / 2]

    @cache
    def excess(fee: float) -> float:
        if fee >= largest / 2:
            return -budget - largest
        deficits = np.concatenate([_deficits(facts, batch, fee, deadline) for batch in batches])
        margin = standard_errors * deficits.std(ddof=1) / np.sqrt(draws)
        # Allow also for a ride so rare that no draw had it, and so only just worth its fee.
        margin += -np.log(_RISK) / draws * max(0.0, deviation - fee)
        if (over := float(deficits.mean() + margin - budget)) <= 0:
            safe.append(fee)
        return over

    # The excess is not monotone: at very high fees trade dries up, and the income with it.
    # So climb from below to the first fee that passes, then refine.
    with suppress(TimeLimitError):
        low = high = 0.0
        while excess(high) > 0:
            low, high = high, max(1.5 * high, mean / 3)
        if high > 0:
            optimize.brentq(excess, low, high, xtol=mean / 200, disp=False)
    return min(safe)


def _deficits(facts: Facts, surplus: Floats, fee: float, deadline: Deadline) -> Floats:
    """The deficit for each row of surpluses, from one matching of the rows side by side."""
    draws, size = len(surplus), len(facts)
    offset = size * np.arange(draws)[:, None]
    tail, head = ((offset + ends).ravel() for ends in (facts.pairs.driver, facts.pairs.rider))
    matching = match_bipartite(
        Graph(draws * size, tail, head, surplus.ravel() - fee), deadline=deadline
    )
    if matching.status is not Status.OPTIMAL:
        raise TimeLimitError("time ran out while choosing the fee")
    welfare = np.bincount(tail[matching.edges] // size, surplus.ravel()[matching.edges], draws)
    deficits: Floats = largest_duals(matching).reshape(draws, size).sum(axis=1) - welfare
    return deficits
