"""The published improvement: 2-opt in each tour, and moving customers out of the longest."""

import numpy as np

from ridemarket._support.arrays import Floats
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.routing.makespan.oracles import insertion_costs
from ridemarket.solvers.routing.makespan.problem import MakespanProblem, Tours

_LEAST_GAIN = 1e-9


def relocate(problem: MakespanProblem, tours: Tours, deadline: Deadline) -> Tours:
    """Tours with no larger a makespan, whose longest cannot usefully hand over one customer."""
    distance = problem.distance
    tours = [two_opt(distance, tour, deadline) for tour in tours]
    while not deadline.passed:
        lengths = [problem.length(tour) for tour in tours]
        longest = int(np.argmax(lengths))
        if not (source := tours[longest]):
            break
        path = np.array([0, *source, 0])
        before, own, after = path[:-2], path[1:-1], path[2:]
        left = lengths[longest] + distance[before, after] - distance[before, own]
        left -= distance[own, after]
        moves = []
        for vehicle in np.flatnonzero(problem.allowed[:, own].any(axis=1)).tolist():
            if vehicle != longest:
                grown = lengths[vehicle] + insertion_costs(distance, tours[vehicle], own)
                worse = np.where(problem.allowed[vehicle, own], np.maximum(grown, left), np.inf)
                moves.append((float(worse.min()), vehicle, *divmod(int(worse.argmin()), len(own))))
        if not moves or min(moves)[0] >= lengths[longest] * (1 - _LEAST_GAIN):
            break
        _, vehicle, place, which = min(moves)
        tours[vehicle].insert(place, source.pop(which))
        for changed in (vehicle, longest):
            tours[changed] = two_opt(distance, tours[changed], deadline)
    return tours


def two_opt(distance: Floats, tour: list[int], deadline: Deadline) -> list[int]:
    """Reverse stretches while that helps, allowing for streets that are longer one way."""
    path = np.array([0, *tour, 0])
    while len(tour) > 1 and not deadline.passed:
        tail, head = path[:-1], path[1:]
        ahead = distance[tail, head]
        turning = np.append(0.0, np.cumsum(distance[head, tail] - ahead))
        change = distance[tail[:, None], tail] + distance[head[:, None], head]
        change += turning[:-1] - turning[1:, None] - ahead - ahead[:, None]
        change = np.triu(change, 2)
        first, last = divmod(int(change.argmin()), len(change))
        if change[first, last] >= -_LEAST_GAIN * ahead.sum() - 1e-12:
            break
        path[first + 1 : last + 1] = path[last:first:-1].copy()
    return [int(customer) for customer in path[1:-1]]
