"""Divides a market, on public facts alone, into slices that lose little by trading apart."""

import numpy as np

from ridemarket._support.arrays import Ints
from ridemarket.market.facts.base import Facts
from ridemarket.market.prior import Prior
from ridemarket.mechanisms.allocation.best_rides import allocate
from ridemarket.solvers.clusters import capped_clusters
from ridemarket.solvers.deadline import Deadline

_DRAWS = 6


def slice_market(facts: Facts, prior: Prior, most_travelers: int, deadline: Deadline) -> Ints:
    """Each traveler's slice, numbered from 0.

    Pairs that are often in the best matching, when values are drawn from the prior, are kept
    together. Few pairs ever are, so the cuts fall between directions and times of travel.
    """
    if len(facts) <= most_travelers:
        return np.zeros(len(facts), dtype=np.int64)
    pairs, rng = facts.pairs, np.random.default_rng(0)
    uses = np.zeros(len(pairs))
    for _ in range(_DRAWS):
        surplus = facts.offers(prior.draws(facts, 1, rng)[0]).surplus
        uses[allocate(facts, pairs, surplus, deadline=deadline).chosen] += 1
    closest_first = np.lexsort((-facts.offers(prior.means(facts)).surplus, -uses))
    return capped_clusters(
        len(facts), pairs.driver[closest_first], pairs.rider[closest_first], most_travelers
    )
