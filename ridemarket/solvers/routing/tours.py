"""Many routes as one array.

A tour is a row of `max_stops + 2` nodes: a depot, its customers, then the depot until the end.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.routing.problem import Route, RoutingProblem


def as_tours(routes: Sequence[Route], max_stops: int) -> Ints:
    rows = [(*route, *[route[0]] * (max_stops + 2 - len(route))) for route in routes]
    return np.array(rows, dtype=np.int64).reshape(-1, max_stops + 2)


def as_routes(tours: Ints) -> list[Route]:
    return [(tour[0], *(node for node in tour if node != tour[0])) for tour in tours.tolist()]


def lengths(distances: Floats, tours: Ints) -> Floats:
    return np.asarray(distances[tours[:, :-1], tours[:, 1:]].sum(axis=1))


def visits(problem: RoutingProblem, tours: Ints) -> Any:
    """The sparse matrix of customers by tours."""
    served = tours >= problem.depots
    starts = np.r_[0, served.sum(axis=1).cumsum()]
    entries = np.ones(starts[-1]), tours[served] - problem.depots, starts
    return sparse.csc_array(entries, shape=(problem.customers, len(tours)))


def distinct(problem: RoutingProblem, tours: Ints) -> Ints:
    """The shortest tour of each set of customers."""
    sets = np.sort(np.where(tours >= problem.depots, tours, 0)[:, 1:-1], axis=1)
    order = np.lexsort((lengths(problem.distances, tours), *sets.T))
    first = np.ones(len(tours), dtype=bool)
    first[1:] = (sets[order[1:]] != sets[order[:-1]]).any(axis=1)
    return tours[order[first]]
