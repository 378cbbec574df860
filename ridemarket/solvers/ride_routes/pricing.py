"""Find each driver's most attractive routes, and bound all the others.

A route's penalty is at least what it would be if each leg left on time. That relaxed penalty
depends only on neighbouring promises, so with each window cut into slots, always rounding in the
route's favour, a backward recursion bounds every way of finishing a route. A depth-first search,
best branch first, then lists the routes that the bound cannot rule out.
"""

import math

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.kernel import Kernel, subroutine
from ridemarket.solvers.ride_routes.problem import SLACK_MINUTES, Rides

_MOST_SLOTS, _MOST_COSTS = 24, 10_000_000
_BRANCHES_A_ROUTE = 60


class Pricer:
    def __init__(self, problem: Rides, deadline: Deadline) -> None:
        self._problem = problem
        self._near = [problem.reach(driver) for driver in range(problem.drivers)]
        opens, closes, step = problem.opens, problem.closes, problem.step
        usable = np.zeros(step.shape, bool)
        for driver, (near, _) in enumerate(self._near):
            start, end = problem.stops(driver, ())
            usable[np.ix_(np.r_[start, near], np.r_[near, end])] = True
        usable &= (opens[:, None] + step <= closes + SLACK_MINUTES) & ~np.eye(len(step), dtype=bool)
        tails, heads = np.nonzero(usable)
        self._leg = np.full(step.shape, -1)
        self._leg[tails, heads] = np.arange(len(tails))

        # Free promises are not tied to the times that make a route feasible, so they get no cost.
        costed = problem.scenarios > 0 and problem.chained
        slots = min(_MOST_SLOTS if costed else 8, math.isqrt(_MOST_COSTS // max(1, len(tails))))
        edges = np.linspace(opens, closes, max(1, slots) + 1, axis=1)
        allowed = edges[heads, None, 1:] - edges[tails, :-1, None]
        in_time = allowed >= step[tails, heads, None, None] - SLACK_MINUTES
        self._cost = np.ascontiguousarray(np.where(in_time, 0.0, np.inf))
        for leg in range(len(tails) if costed else 0):
            if deadline.passed:
                break
            minutes = np.sort(problem.sampled_steps(tails[[leg]], heads[[leg]])[0])
            above = np.r_[np.cumsum(minutes[::-1])[::-1], 0.0]
            early = np.searchsorted(minutes, allowed[leg])
            late = (above[early] - allowed[leg] * (len(minutes) - early)) / len(minutes)
            self._cost[leg] += problem.lateness_penalty[heads[leg]] * late

    def best_routes(
        self, driver: int, gains: Floats, above: float, count: int
    ) -> tuple[list[tuple[int, ...]], float]:
        """Up to `count` routes that may be worth more than `above`, with rides worth `gains`.

        Also gives a worth that no route with rides exceeds unless it is listed.
        """
        problem, (near, last) = self._problem, self._near[driver]
        if len(near) == 0:
            return [], -np.inf
        order = np.argsort(problem.opens[near], kind="stable")
        stops = np.r_[near[order], problem.stops(driver, ())]
        pairs = np.ix_(stops, stops)
        paths, rest = _search.sized(len(stops) ** 2 * self._cost[0].size)(
            self._leg[pairs],
            self._cost,
            problem.step[pairs],
            problem.opens[stops],
            np.r_[last[order], problem.closes[stops[-2:]]] + SLACK_MINUTES,
            gains[stops[:-2]],
            float(above),
            int(count),
        )
        return [tuple(stops[path[path >= 0]].tolist()) for path in paths if path[0] >= 0], rest


@subroutine
def _finishes(leg: Ints, cost: Floats, gains: Floats) -> Floats:
    """The most that can still be gained after each ride, by the slot of its promise."""
    rides, slots = len(gains), cost.shape[1]
    onward = np.full((rides + 2, slots), -np.inf)
    onward[rides + 1] = 0.0
    # Each sweep covers routes one ride longer, at least.
    for _ in range(rides):
        changed = False
        for tail in range(rides - 1, -1, -1):
            for head in range(rides + 2):
                if leg[tail, head] < 0:
                    continue
                table, gain = cost[leg[tail, head]], gains[head] if head < rides else 0.0
                for slot in range(slots):
                    best = -np.inf
                    for later in range(slots):
                        best = max(best, onward[head, later] - table[slot, later])
                    if best + gain > onward[tail, slot]:
                        onward[tail, slot], changed = best + gain, True
        if not changed:
            break
    return onward


@Kernel
def _search(
    leg: Ints,
    cost: Floats,
    step: Floats,
    opens: Floats,
    closes: Floats,
    gains: Floats,
    above: float,
    count: int,
) -> tuple[Ints, float]:
    rides, slots = len(gains), cost.shape[1]
    start, end = rides, rides + 1
    onward = _finishes(leg, cost, gains)
    paths, scores = np.full((count, rides), -1), np.full(count, above)
    path, begins = np.full(rides + 1, start), np.full(rides + 1, opens[start])
    so_far = np.zeros((rides + 2, rides + 2, slots))
    promise = np.full((rides + 1, rides + 2), -np.inf)
    on_path = np.zeros(rides + 2, np.bool_)
    depth, branches, floor, fresh = 0, 0, above, True
    while depth >= 0:
        tail = path[depth]
        if fresh:
            if branches > _BRANCHES_A_ROUTE * count + rides:
                return paths, max(floor, promise[:depth].max(), _ahead(so_far, onward, depth, tail))
            branches, fresh = branches + 1, False
            promise[depth] = -np.inf
            for head in range(rides + 2):
                arrives = begins[depth] + step[tail, head]
                if leg[tail, head] < 0 or on_path[head] or arrives > closes[head]:
                    continue
                table, reached = cost[leg[tail, head]], so_far[depth + 1, head]
                reached[:] = -np.inf
                for slot in range(slots):
                    before = so_far[depth, tail, slot] + (gains[head] if head < rides else 0.0)
                    for later in range(slots):
                        reached[later] = max(reached[later], before - table[slot, later])
                promise[depth, head] = _ahead(so_far, onward, depth + 1, head)
        head = int(promise[depth].argmax())
        worth, promise[depth, head] = promise[depth, head], -np.inf
        if worth <= floor:
            on_path[tail], depth = False, depth - 1
        elif head != end:
            begins[depth + 1] = max(opens[head], begins[depth] + step[tail, head])
            depth, fresh = depth + 1, True
            path[depth], on_path[head] = head, True
        elif depth > 0:
            worst = scores.argmin()
            paths[worst], scores[worst] = -1, worth
            paths[worst, :depth] = path[1 : depth + 1]
            floor = scores.min()
    return paths, floor


@subroutine
def _ahead(so_far: Floats, onward: Floats, depth: int, stop: int) -> float:
    best = -np.inf
    for slot in range(onward.shape[1]):
        best = max(best, so_far[depth, stop, slot] + onward[stop, slot])
    return best
