"""Orienteering: one vehicle's tour within a budget, through as many open customers as can be."""

from typing import Protocol

import numpy as np

from ridemarket._support.arrays import Bools, Floats, Ints
from ridemarket.errors import InputError
from ridemarket.solvers.routing.makespan.problem import MakespanProblem

MOST_CUSTOMERS_EXACTLY = 16


class Oracle(Protocol):
    def __call__(self, vehicle: int, waiting: Bools, budget: float) -> list[int]: ...


class InsertionOracle:
    """Makes the cheapest insertion while the budget lasts. It guarantees nothing."""

    def __init__(self, problem: MakespanProblem) -> None:
        self._problem = problem

    def __call__(self, vehicle: int, waiting: Bools, budget: float) -> list[int]:
        tour: list[int] = []
        candidates = np.flatnonzero(waiting & self._problem.allowed[vehicle])
        while len(candidates):
            extra = insertion_costs(self._problem.distance, tour, candidates)
            place, which = divmod(int(extra.argmin()), len(candidates))
            budget -= extra[place, which]
            if budget < 0:
                break
            tour.insert(place, int(candidates[which]))
            candidates = np.delete(candidates, which)
        return tour


class ExactOracle:
    """Looks up the best tour in a Held-Karp table of each vehicle's subsets of customers."""

    def __init__(self, problem: MakespanProblem) -> None:
        if (most := int(problem.allowed.sum(axis=1).max())) > MOST_CUSTOMERS_EXACTLY:
            raise InputError(
                f"the exact oracle takes {MOST_CUSTOMERS_EXACTLY} customers a vehicle, not {most}",
                remedy="Use the insertion oracle.",
            )
        self._problem = problem
        self._tables: dict[bytes, SubsetTours] = {}

    def __call__(self, vehicle: int, waiting: Bools, budget: float) -> list[int]:
        own = np.flatnonzero(self._problem.allowed[vehicle])
        if not waiting[own].any():
            return []
        if (key := own.tobytes()) not in self._tables:
            self._tables[key] = SubsetTours(self._problem.distance, own)
        table = self._tables[key]
        served = int((1 << np.flatnonzero(~waiting[own])).sum())
        fitting = np.flatnonzero(table.length <= budget)
        fitting = fitting[fitting & served == 0]
        largest = fitting[table.size[fitting] == table.size[fitting].max()]
        return table.tour(int(largest[table.length[largest].argmin()]))


class SubsetTours:
    """The best tour of every subset of these customers, each subset numbered by its bits."""

    def __init__(self, distance: Floats, customers: Ints) -> None:
        count = len(customers)
        subsets, each = np.arange(1 << count), np.arange(count)
        holds = (subsets[:, None] >> each & 1).astype(bool)
        step = distance[np.ix_(customers, customers)]
        path = np.full(holds.shape, np.inf)
        path[1 << each, each] = distance[0, customers]
        self.size = holds.sum(axis=1)
        self._customers, self._previous = customers, np.zeros(holds.shape, dtype=np.int8)
        for size in range(2, count + 1):
            layer = subsets[self.size == size]
            for last in range(count):
                rows = layer[holds[layer, last]]
                ways = path[rows ^ 1 << last] + step[:, last]
                path[rows, last], self._previous[rows, last] = ways.min(axis=1), ways.argmin(axis=1)
        path += distance[customers, 0]
        self.length, self._last = path.min(axis=1), path.argmin(axis=1)
        self.length[0] = 0.0

    def tour(self, subset: int) -> list[int]:
        backwards, last = [], int(self._last[subset])
        while subset:
            backwards.append(int(self._customers[last]))
            subset, last = subset ^ 1 << last, int(self._previous[subset, last])
        return backwards[::-1]


def insertion_costs(distance: Floats, tour: list[int], customers: Ints) -> Floats:
    """The length added, by place in the tour and by customer."""
    before, after = np.array([0, *tour])[:, None], np.array([*tour, 0])[:, None]
    return np.asarray(
        distance[before, customers] + distance[customers, after] - distance[before, after]
    )
