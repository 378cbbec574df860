"""Ruin and recreate: take out a few neighbours, put them back, and keep the result by annealing."""

import numpy as np

from ridemarket._support.arrays import Bools, Floats, Ints
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.kernel import Kernel, subroutine
from ridemarket.solvers.routing.makespan.problem import MakespanProblem, Tours

_MOST_REMOVED = 12
_STAGES = 200
# Length below the target still counts a little, as it makes room for other tours' customers.
_WEIGHT_OF_LENGTH = 0.1


def rebuild(
    problem: MakespanProblem, tours: Tours, rng: np.random.Generator, deadline: Deadline
) -> Tours:
    """Tours with no larger a makespan. It stops early on reaching the lower bound."""
    count = problem.customers
    # A row is the number of customers, then the customers.
    best = np.zeros((problem.vehicles, count + 1), dtype=np.int64)
    for row, tour in zip(best, tours, strict=True):
        row[: len(tour) + 1] = len(tour), *tour
    current, attempts = best.copy(), max(1, min(count * count // 10, 1000))
    apart = (problem.distance + problem.distance.T)[:, 1:]
    nearest = 1 + np.argsort(apart, axis=1, kind="stable")[:, : 2 * _MOST_REMOVED]
    for heat in np.geomspace(0.02, 0.0002, _STAGES):
        record = problem.makespan(tours)
        if deadline.passed or record <= problem.lower_bound * (1 + 1e-9):
            break
        target = max(problem.lower_bound, 0.97 * record)
        draws = rng.random((attempts, 3 + 2 * _MOST_REMOVED))
        _anneal.sized(attempts * count * _MOST_REMOVED * 4)(
            problem.distance, problem.allowed, nearest, current, best, draws, target, heat * record
        )
        tours = [row[1 : row[0] + 1].tolist() for row in best]
    return tours


@subroutine
def _length(distance: Floats, row: Ints) -> float:
    total, last = 0.0, 0
    for place in range(1, row[0] + 1):
        total += distance[last, row[place]]
        last = row[place]
    return float(total + distance[last, 0])


@subroutine
def _penalty(length: float, target: float) -> float:
    return max(0.0, length - target) + _WEIGHT_OF_LENGTH * length


@subroutine
def _copy(source: Ints, copy: Ints) -> None:
    for vehicle in range(len(source)):
        for place in range(source[vehicle, 0] + 1):
            copy[vehicle, place] = source[vehicle, place]


@subroutine
def _insert(
    distance: Floats, allowed: Bools, rows: Ints, lengths: Floats, customer: int, target: float
) -> None:
    least, chosen, chosen_place, added = np.inf, 0, 0, 0.0
    for vehicle in range(len(rows)):
        if allowed[vehicle, customer]:
            size, last, now = rows[vehicle, 0], 0, _penalty(lengths[vehicle], target)
            for place in range(1, size + 2):
                ahead = rows[vehicle, place] if place <= size else 0
                extra = distance[last, customer] + distance[customer, ahead] - distance[last, ahead]
                cost = _penalty(lengths[vehicle] + extra, target) - now
                if cost < least:
                    least, chosen, chosen_place, added = cost, vehicle, place, extra
                last = ahead
    rows[chosen, 0] += 1
    for place in range(rows[chosen, 0], chosen_place, -1):
        rows[chosen, place] = rows[chosen, place - 1]
    rows[chosen, chosen_place] = customer
    lengths[chosen] += added


@Kernel
def _anneal(
    distance: Floats,
    allowed: Bools,
    nearest: Ints,
    current: Ints,
    best: Ints,
    draws: Floats,
    target: float,
    temperature: float,
) -> None:
    vehicles, nodes = allowed.shape
    trial, lengths = current.copy(), np.zeros(vehicles)
    removed, is_removed = np.zeros(nodes, dtype=np.int64), np.zeros(nodes, dtype=np.bool_)
    record = standing = 0.0
    for vehicle in range(vehicles):
        record = max(record, _length(distance, best[vehicle]))
        standing += _penalty(_length(distance, current[vehicle]), target)
    for draw in draws:
        centre, count = 1 + int(draw[0] * (nodes - 1)), 0
        for rank in range(min(nearest.shape[1], 2 + int(draw[1] * (2 * _MOST_REMOVED - 1)))):
            if draw[3 + rank] < 0.6:
                # The same draw, stretched, shuffles the order of putting back.
                place = int(draw[3 + rank] / 0.6 * (count + 1))
                removed[count] = removed[place]
                removed[place] = nearest[centre, rank]
                is_removed[nearest[centre, rank]] = True
                count += 1
        for vehicle in range(vehicles):
            size = 0
            for place in range(1, current[vehicle, 0] + 1):
                if not is_removed[current[vehicle, place]]:
                    size += 1
                    trial[vehicle, size] = current[vehicle, place]
            trial[vehicle, 0] = size
            lengths[vehicle] = _length(distance, trial[vehicle])
        for place in range(count):
            _insert(distance, allowed, trial, lengths, removed[place], target)
            is_removed[removed[place]] = False
        penalty = longest = 0.0
        for vehicle in range(vehicles):
            penalty += _penalty(lengths[vehicle], target)
            longest = max(longest, lengths[vehicle])
        if longest < record * (1 - 1e-12):
            record = longest
            _copy(trial, best)
        if penalty < standing - temperature * np.log(1 - draw[2]):
            standing = penalty
            _copy(trial, current)
