"""The feasible sets of rides as an integer program, with one variable per pair."""

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats
from ridemarket.market.facts.base import Facts
from ridemarket.market.facts.pairs import Pairs
from ridemarket.solvers.mip import Program


def ride_program(facts: Facts, pairs: Pairs, weight: Floats) -> Program:
    """Each trip is in at most one ride, and a rider who returns rides both ways or neither."""
    n, column = len(facts), np.arange(len(pairs))
    trips = np.concatenate((2 * pairs.driver + pairs.driver_leg, 2 * pairs.rider + pairs.rider_leg))
    seats = sparse.csr_array(
        (np.ones(len(trips)), (trips, np.tile(column, 2))), (2 * n, len(pairs))
    )
    ways = sparse.csr_array((1.0 - 2 * pairs.rider_leg, (pairs.rider, column)), (n, len(pairs)))
    returning = np.flatnonzero(facts.has_return & facts.can_ride)
    return Program(
        cost=weight,
        matrix=sparse.vstack((seats, ways[returning])),
        row_lower=0.0,
        row_upper=np.concatenate((np.ones(2 * n), np.zeros(len(returning)))),
        upper=1.0,
        integer=True,
        maximise=True,
    )
