"""The default pricer: depth-first search, most promising successor first, bounded by walks."""

from typing import Any

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.kernel import Kernel
from ridemarket.solvers.routing.prices import STEPS_PER_CALL, TOLERANCE, Effort, PricedTours, Prices
from ridemarket.solvers.routing.walks import cheapest_walks

_UNLIMITED = 2**62
# Steps for each first customer. A pass runs only if those before it found nothing.
_CAPS = (1_000, 50_000, _UNLIMITED)
_ROUNDING = 1e-9


def price_by_search(prices: Prices, effort: Effort) -> PricedTours:
    search = Search(prices, -TOLERANCE, effort)
    for cap in _CAPS:
        priced = search.best_tours(cap)
        if len(priced.tours) or priced.exact or effort.deadline.passed:
            break
    return priced


class Search:
    """Finds the tours whose reduced cost is below `threshold`."""

    def __init__(self, prices: Prices, threshold: float, effort: Effort) -> None:
        self._prices, self._threshold, self._effort = prices, threshold, effort
        arcs, stops = prices.arcs, prices.max_stops
        walks = cheapest_walks(arcs, stops)
        behind = cheapest_walks(np.ascontiguousarray(arcs.T), stops).best
        lists = _successors.sized(stops * arcs.size)(arcs, walks.best, behind, threshold)
        self._tables = arcs, walks.best, walks.following, walks.second, *lists, *prices.charges

    def best_tours(self, cap: int = _UNLIMITED) -> PricedTours:
        """The best tour for each first customer, as far as `cap` steps each can tell."""
        customers, threads = np.arange(1, len(self._prices.arcs)), self._effort.threads
        shares = [customers[thread::threads].copy() for thread in range(threads)]
        runs = self._effort.each(lambda firsts: self._run(firsts, cap, 0), shares)
        tours = np.concatenate([run.tours for run in runs])
        return PricedTours(tours[np.argsort(tours[:, 1])], all(run.exact for run in runs))

    def all_tours(self, most: int) -> Ints | None:
        """A shortest order of every such set of customers, among other orders.

        None if there are over `most`, or time runs out.
        """
        run = self._run(np.arange(1, len(self._prices.arcs)), _UNLIMITED, most)
        return run.tours if run.exact else None

    def _run(self, firsts: Ints, cap: int, most: int) -> PricedTours:
        prices, width = self._prices, self._prices.max_stops + 2
        found = np.zeros((most or len(firsts), width), dtype=np.int64)
        limits = np.full(len(firsts), self._threshold)
        state = np.array([-1, 0, 0, 0, 0])
        path, cursor = np.zeros((2, width), dtype=np.int64)
        stack = path, cursor, np.zeros(width), np.zeros(len(prices.cuts), dtype=np.int64)
        one_way = most > 0 and _reversible(prices.arcs)
        task = firsts, cap, most > 0, one_way, limits, found
        finished, steps = False, prices.likely_steps
        while not (finished or self._effort.deadline.passed):
            finished = _search.sized(steps)(*self._tables, *task, *stack, state)
            steps = STEPS_PER_CALL
        return PricedTours(found[found[:, 1] > 0], finished and not state[-1])


def _reversible(arcs: Floats) -> bool:
    """Whether every tour costs the same in both directions."""
    skew = arcs - arcs.T
    return bool(np.abs(skew - skew[0] + skew[0][:, None]).max() < _ROUNDING)


@Kernel
def _successors(arcs: Floats, ahead: Floats, behind: Floats, threshold: float) -> tuple[Any, Ints]:
    """By [stops left, v], the customers that could follow v below the threshold, best first."""
    stops, nodes = ahead.shape
    successors = np.empty((stops, nodes, nodes), dtype=np.int16)
    counts = np.zeros((stops, nodes), dtype=np.int64)
    heads, bounds = np.empty(nodes, dtype=np.int16), np.empty(nodes)
    for left in range(1, stops):
        for v in range(1, nodes):
            room, count = threshold - behind[stops - left - 1, v] + _ROUNDING, 0
            for w in range(1, nodes):
                bound = arcs[v, w] + ahead[left - 1, w]
                if bound < room and w != v:
                    heads[count], bounds[count] = w, bound
                    count += 1
            counts[left, v] = count
            for place, index in enumerate(np.argsort(bounds[:count], kind="mergesort")):
                successors[left, v, place] = heads[index]
    return successors, counts


@Kernel
def _search(
    arcs: Floats,
    best: Floats,
    following: Ints,
    second: Floats,
    successors: Any,
    counts: Ints,
    cut_start: Ints,
    cut_of: Ints,
    charge: Floats,
    firsts: Ints,
    cap: int,
    keep_all: bool,
    one_way: bool,
    limits: Floats,
    found: Ints,
    path: Ints,
    cursor: Ints,
    cost: Floats,
    members: Ints,
    state: Ints,
) -> bool:
    """Carry on from `state` for a while; True once there is nothing left to do."""
    stops = len(best)
    index, depth, spent, kept, cut_short = state[0], state[1], state[2], state[3], state[4]
    for _ in range(STEPS_PER_CALL):
        v, left, w = path[depth], stops - depth, 0
        spent += 1
        if depth == 0:
            index, spent = index + 1, 0
            if index == len(firsts):
                state[4] = cut_short
                return True
            w = firsts[index]
        elif left > 0 and cursor[depth] < counts[left, v]:
            w = np.int64(successors[left, v, cursor[depth]])  # type: ignore[assignment]
            cursor[depth] += 1
            if cost[depth] + arcs[v, w] + best[left - 1, w] >= limits[index]:
                w = 0
            elif spent > cap:
                w, cut_short = 0, 1
        if w == 0:
            for entry in range(cut_start[v], cut_start[v + 1]):
                members[cut_of[entry]] -= 1
            depth -= 1
            continue

        value = cost[depth] + arcs[v, w]
        for entry in range(cut_start[w], cut_start[w + 1]):
            value += charge[cut_of[entry], min(3, members[cut_of[entry]])]
        turns_back = depth > 0 and following[left - 1, w] == v
        useless = value + (second if turns_back else best)[left - 1, w] >= limits[index]
        for place in range(1, depth):
            if useless or path[place] == w:
                useless = True
                break
            # If moving an earlier customer to just before w is shorter, that order is searched.
            before, moved, after = path[place - 1], path[place], path[place + 1]
            now = arcs[before, moved] + arcs[moved, after] + arcs[v, w]
            useless = arcs[before, after] + arcs[v, moved] + arcs[moved, w] < now - _ROUNDING
        if useless:
            continue

        depth += 1
        path[depth], cursor[depth], cost[depth] = w, 0, value
        for entry in range(cut_start[w], cut_start[w + 1]):
            members[cut_of[entry]] += 1
        if value + arcs[w, 0] >= limits[index] or (one_way and w < path[1]):
            continue
        if not keep_all:
            row, limits[index] = index, value + arcs[w, 0]
        elif kept < len(found):
            row, kept = kept, kept + 1
        else:
            state[4] = 1
            return True
        for place in range(1, stops + 1):
            found[row, place] = path[place] if place <= depth else 0
    state[0], state[1], state[2], state[3], state[4] = index, depth, spent, kept, cut_short
    return False
