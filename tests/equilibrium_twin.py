"""Exact best responses under `split-surplus` and `fixed-fare`, without clearing for each report.

Take the best matching of everyone else. A traveler then gets the partner for whom the pair's weight
most exceeds what that partner adds to it, so one matching prices every report that they could make.
"""

import numpy as np

import ridemarket as rm

_OWN_VALUES = 30
_PER_MILE = np.r_[0, np.geomspace(0.1, 100, 70)]
_PER_MINUTE = np.array([0, 0.1, 0.2, 0.35, 0.6, 1.2, 3])


def _weight_and_fare(rule, pairs, bid, ask):
    if rule == "split-surplus":
        return bid - ask, (bid + ask) / 2
    fare = rm.FixedFare().fare_per_mile * pairs.rider_miles
    weight = np.where((ask <= fare) & (fare <= bid), pairs.miles_saved, -1.0)
    return weight, np.broadcast_to(fare, weight.shape)


def exact_epsilon(market, rule, prior, strategy, *, travelers, draws, seed=7):
    """For a sample of travelers, each alone. Reports are chosen among some hundreds."""
    facts, pairs, rng = market.facts, market.facts.pairs, np.random.default_rng(seed)
    others = strategy(prior.draws(facts, draws, rng))
    weights = [_weight_and_fare(rule, pairs, o.bid, o.ask)[0] for o in map(facts.offers, others)]
    values = prior.draws(facts, _OWN_VALUES, rng)
    played, gain, utility = strategy(values), 0.0, 0.0
    for who in rng.permutation(np.union1d(pairs.driver, pairs.rider))[:travelers]:
        involved, slots = (pairs.driver == who) | (pairs.rider == who), facts.slots(who)
        own, rest, drives = pairs[involved], pairs[~involved], facts.can_drive[who]
        partner = own.rider if drives else own.driver
        added = np.array(
            [rm.allocate(facts, rest, w[~involved]).contributions()[partner] for w in weights]
        )
        grid = [(a, b) for a in _PER_MILE for b in (_PER_MINUTE if drives else [0])]
        reports = np.r_[played[:, slots], values[:, slots], grid]
        costs = np.c_[own.detour_miles, own.driver_extension]
        if drives:
            exposure, ask = -costs, (reports @ costs.T)[None]
            bid = (others[:, 2 * partner] * own.rider_miles)[:, None]
        else:
            exposure = np.c_[own.rider_miles, 0 * own.rider_miles]
            bid = (reports @ exposure.T)[None]
            ask = (others.reshape(draws, -1, 2)[:, partner] * costs).sum(axis=2)[:, None]
        weight, fare = _weight_and_fare(rule, own, bid, ask)
        margin = weight - added[:, None]
        chosen, rides = margin.argmax(axis=2), margin.max(axis=2) > 0
        paid = (
            np.take_along_axis(fare, chosen[..., None], 2)[..., 0] * rides * (-1 if drives else 1)
        )
        got, each = exposure[chosen] * rides[..., None], np.arange(_OWN_VALUES)
        halves = [values[:, slots] @ got[h::2].mean(0).T - paid[h::2].mean(0) for h in (0, 1)]
        # Averaging choices made on the same half and on the other cancels the luck in them.
        for table in halves:
            best = np.mean([table[each, other.argmax(axis=1)] for other in halves])
            gain, utility = (
                gain + best - table[each, each].mean(),
                utility + table[each, each].mean(),
            )
    return gain / utility
