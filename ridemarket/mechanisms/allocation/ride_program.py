"""The feasible sets of rides as an integer program, with one variable per pair."""

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats
from ridemarket.market.facts.base import Facts
from ridemarket.market.facts.pairs import Pairs
from ridemarket.market.facts.seats import coalitions
from ridemarket.solvers.mip import Program


def ride_program(facts: Facts, pairs: Pairs, weight: Floats) -> Program:
    """Each trip is in at most one ride, and a rider who returns rides both ways or neither.

    A pooled group's first row stands for its driver, and the others follow that row.
    """
    n, column = len(facts), np.arange(len(pairs))
    groups, group_of = coalitions(n, pairs, np.ones(len(pairs)))
    first = np.unique(group_of, return_index=True)[1]
    driven, ridden = 2 * pairs.driver + pairs.driver_leg, 2 * pairs.rider + pairs.rider_leg
    trips = np.concatenate((driven[first], ridden))
    seats = sparse.csr_array(
        (np.ones(len(trips)), (trips, np.concatenate((first, column)))), (2 * n, len(pairs))
    )
    ways = sparse.csr_array((1.0 - 2 * pairs.rider_leg, (pairs.rider, column)), (n, len(pairs)))
    returning = np.flatnonzero(facts.has_return & facts.can_ride)
    each, later = sparse.eye_array(len(pairs), format="csr"), np.setdiff1d(column, first)
    together = each[later] - each[first[group_of[later]]]
    balanced = np.zeros(len(returning) + len(later))
    return Program(
        cost=weight,
        matrix=sparse.vstack((seats, ways[returning], together)),
        row_lower=0.0,
        row_upper=np.concatenate((np.ones(2 * n), balanced)),
        upper=np.where(groups.weight[group_of] > 0, 1.0, 0.0),
        integer=True,
        maximise=True,
    )
