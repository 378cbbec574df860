"""Proven lower bounds on routes' penalties, far cheaper than their linear programs.

The penalty is convex in the promised times, so any average of tangent planes lies below it, and
that plane's least value over all schedules is easy to find. Frank-Wolfe steps choose where the
tangents touch.
"""

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.kernel import Kernel, subroutine
from ridemarket.solvers.ride_routes.problem import Rides

_CLOSE_MONEY = 1e-3


def least_penalties(
    problem: Rides, routes: list[tuple[int, tuple[int, ...]]], tangents: int
) -> Floats:
    """For routes given as a driver and their rides."""
    stops = [problem.stops(*route) for route in routes]
    return _bounds.sized(4.0 * len(routes) * problem.scenarios * (1 + tangents))(
        np.concatenate(stops),
        np.cumsum([0, *map(len, stops)]),
        (problem.opens, problem.closes, problem.lateness_penalty),
        (problem.enter, problem.leave),
        np.ascontiguousarray(problem.step),
        problem.sampled_service,
        problem.sampled_travel,
        problem.chained,
        tangents,
    )


@Kernel
def _bounds(
    all_stops: Ints,
    starts: Ints,
    windows: tuple[Floats, Floats, Floats],
    places: tuple[Ints, Ints],
    step: Floats,
    service: Floats,
    travel: Floats,
    chained: bool,
    tangents: int,
) -> Floats:
    (opens, closes, penalty), (enter, leave) = windows, places
    scenarios = travel.shape[2]
    bounds = np.zeros(len(starts) - 1)
    for index in range(len(bounds)):
        stops = all_stops[starts[index] : starts[index + 1]]
        count = len(stops)
        # Times are measured from the mean driving so far, so chained promises never decrease.
        low, high, rates = opens[stops], closes[stops], penalty[stops] / scenarios
        excess, driven = np.empty((count, scenarios)), 0.0
        for at in range(1, count):
            tail, head = stops[at - 1], stops[at]
            mean, leg, ride = step[tail, head], travel[leave[tail], enter[head]], service[tail]
            driven += mean
            low[at], high[at] = low[at] - driven, high[at] - driven
            for scenario in range(scenarios):
                excess[at, scenario] = ride[scenario] + leg[scenario] - mean
        if chained:
            for at in range(1, count):
                low[at] = max(low[at], low[at - 1])
            for at in range(count - 2, -1, -1):
                high[at] = min(high[at], high[at + 1])
            high = np.maximum(low, high)
        bounds[index] = _below_tangents(low, high, rates, excess, chained, tangents)
    return bounds


@subroutine
def _below_tangents(
    low: Floats, high: Floats, rates: Floats, excess: Floats, chained: bool, tangents: int
) -> float:
    count, scenarios = excess.shape
    promise, mean_slope, mean_level = (low + high) / 2, np.zeros(count), 0.0
    levels = np.sort(np.concatenate((low, high)))
    best, reached = 0.0, np.inf
    for tangent in range(tangents):
        slope, value = np.zeros(count), 0.0
        for scenario in range(scenarios):
            now, cause = promise[0], 0
            for at in range(1, count):
                now += excess[at, scenario]
                if now > promise[at]:
                    value += rates[at] * (now - promise[at])
                    slope[at] -= rates[at]
                    slope[cause] += rates[at]
                else:
                    now, cause = promise[at], at
        share, level = 2 / (tangent + 2), value - (slope * promise).sum()
        mean_slope += share * (slope - mean_slope)
        mean_level += share * (level - mean_level)
        corner = _lowest_corner(slope, low, high, levels, chained)
        mean_corner = _lowest_corner(mean_slope, low, high, levels, chained)
        best = max(best, level + (slope * corner).sum())
        best = max(best, mean_level + (mean_slope * mean_corner).sum())
        reached = min(reached, value)
        if reached - best < _CLOSE_MONEY:
            break
        promise += share * (corner - promise)
    return best


@subroutine
def _lowest_corner(
    slope: Floats, low: Floats, high: Floats, levels: Floats, chained: bool
) -> Floats:
    """Minimise `slope @ x` within the bounds and, if chained, with `x` never decreasing."""
    corner = np.where(slope > 0, low, high)
    if not chained:
        return corner
    cost, picked = np.zeros(len(levels)), np.zeros((len(slope), len(levels)), np.int64)
    for at in range(len(slope)):
        least, where = np.inf, 0
        for index, level in enumerate(levels):
            if low[at] <= level <= high[at] and cost[index] + slope[at] * level < least:
                least, where = cost[index] + slope[at] * level, index
            cost[index], picked[at, index] = least, where
    where = len(levels) - 1
    for at in range(len(slope) - 1, -1, -1):
        where = picked[at, where]
        corner[at] = levels[where]
    return corner
