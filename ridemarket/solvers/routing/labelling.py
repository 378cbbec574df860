"""The baseline pricer: labels that remember every customer visited (Feillet and others, 2004).

A label dominates another at the same customer if it costs no more and has visited a subset.
Cuts charge a subset no more, so their penalties can wait until a route is closed.
"""

from itertools import combinations
from math import comb

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.routing.prices import TOLERANCE, Effort, PricedTours, Prices

MOST_LABELS = 20_000_000
_EXTENSIONS_AT_ONCE = 200_000


def label_count(customers: int, max_stops: int) -> int:
    """The most extensions that one level can have to store."""
    return max((k * (k - 1) * comb(customers, k) for k in range(max_stops)), default=0)


def price_by_labelling(prices: Prices, effort: Effort) -> PricedTours:
    arcs, stops, nodes = prices.arcs, prices.max_stops, len(prices.arcs)
    best = np.zeros((nodes, stops + 2), dtype=np.int64)
    least = np.full(nodes, -TOLERANCE)
    paths, costs = np.zeros((1, 1), dtype=np.int64), np.zeros(1)
    levels: list[tuple[Ints, Floats]] = []
    block = max(1, _EXTENSIONS_AT_ONCE // nodes)
    for load in range(1, stops + 1):
        kept = []
        for first in range(0, len(paths), block):
            if effort.deadline.passed:
                return PricedTours(best[best[:, 1] > 0], exact=False)
            old = paths[first : first + block]
            cost = costs[first : first + block, None] + arcs[old[:, -1]]
            np.put_along_axis(cost, old, np.inf, axis=1)
            label, head = np.nonzero(cost + arcs[:, 0] < least)
            tours = np.pad(np.c_[old[label], head], ((0, 0), (0, stops + 1 - load)))
            closed = prices.reduced_costs(tours)
            np.minimum.at(least, head, closed)
            wins = closed == least[head]
            best[head[wins]] = tours[wins]
            if load < stops:
                label, head = np.nonzero(cost < np.inf)
                kept.append(_undominated(np.c_[old[label], head], cost[label, head], levels, nodes))
        if not kept:
            break
        paths, costs = (np.concatenate(part) for part in zip(*kept, strict=True))
        keys = _keys(np.sort(paths[:, 1:-1], axis=1), paths[:, -1], nodes)
        order = np.lexsort((costs, keys))
        keys, cheapest = np.unique(keys[order], return_index=True)
        paths, costs = paths[order[cheapest]], costs[order[cheapest]]
        levels.append((keys, costs))
    return PricedTours(best[best[:, 1] > 0], exact=True)


def _undominated(
    paths: Ints, costs: Floats, levels: list[tuple[Ints, Floats]], nodes: int
) -> tuple[Ints, Floats]:
    earlier = np.sort(paths[:, 1:-1], axis=1)
    alive = np.ones(len(paths), dtype=bool)
    for size, (keys, known) in enumerate(levels):
        for subset in combinations(range(earlier.shape[1]), size):
            wanted = _keys(earlier[:, list(subset)], paths[:, -1], nodes)
            place = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
            alive &= (keys[place] != wanted) | (known[place] > costs)
    return paths[alive], costs[alive]


def _keys(earlier: Ints, last: Ints, nodes: int) -> Ints:
    """Numbers each pair of a sorted set and a last customer, by the set's combinatorial rank."""
    rank = np.zeros(len(last), dtype=np.int64)
    for place, column in enumerate(earlier.T, start=1):
        rank += np.array([comb(node, place) for node in range(nodes)])[column]
    return rank * nodes + last
