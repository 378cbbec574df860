"""Divides a market, on public facts alone, into slices that lose little by trading apart."""

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.market.facts.base import Facts
from ridemarket.market.facts.pairs import Pairs
from ridemarket.market.prior import Prior
from ridemarket.mechanisms.allocation.best_rides import allocate
from ridemarket.solvers.clusters import capped_clusters, capped_pieces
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


def graded_slices(
    facts: Facts, pairs: Pairs, draws: Floats, most_travelers: int, deadline: Deadline
) -> list[Ints]:
    """The travelers of each slice: small slices first and last, and the largest in the middle.

    A slice can risk only the funds in hand, which are least at the two ends. Groups that are apart
    from the rest anyway go there, so that being small costs them nothing.
    """
    uses, gains = np.zeros((2, len(pairs)))
    for values in draws:
        surplus = facts.price(pairs, values).surplus
        uses[allocate(facts, pairs, surplus, deadline=deadline).chosen] += 1
        gains += np.maximum(surplus, 0)
    order = np.lexsort((-gains, -uses))
    piece = capped_pieces(len(facts), pairs.driver[order], pairs.rider[order], most_travelers)
    sizes = np.bincount(piece)
    roots = np.flatnonzero(sizes > 1)
    roots = roots[np.argsort(sizes[roots], kind="stable")]
    ends: list[list[Ints]] = [[], []]
    for end, own in zip(ends, (roots[0::2], roots[1::2]), strict=True):
        for root in own:
            members = np.flatnonzero(piece == root)
            if end and len(end[-1]) + len(members) <= min(most_travelers, 2 * len(end)):
                members = np.union1d(end.pop(), members)
            end.append(members)
    return ends[0] + ends[1][::-1]
