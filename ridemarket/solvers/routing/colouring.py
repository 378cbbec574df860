"""Pricing by random colouring (Yu, 2020, after Alon, Yuster and Zwick, 1995).

A route whose customers all differ in colour repeats none, so labels need remember only colours.
"""

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.kernel import Kernel
from ridemarket.solvers.routing.prices import TOLERANCE, Effort, PricedTours, Prices
from ridemarket.solvers.routing.pulse import COLUMNS, price_by_pulse

MOST_COLOURS = 12
_TRIALS = 39


def price_by_colouring(prices: Prices, effort: Effort) -> PricedTours:
    """Any colouring can miss a route, so pulse has the last word."""
    tours = colourful_tours(prices, effort)
    return PricedTours(tours, exact=False) if len(tours) else price_by_pulse(prices, effort)


def colourful_tours(prices: Prices, effort: Effort, trials: int = _TRIALS) -> Ints:
    """Labels ignore cuts, whose penalties are charged to the finished tours."""
    stops = prices.max_stops

    def trial(colours: Ints) -> Ints:
        cost = np.full((2**stops, len(colours)), np.inf)
        previous = np.zeros(cost.shape, dtype=np.int64)
        for used in range(2**stops - 1):
            if effort.deadline.passed:
                break
            _extend.sized(prices.arcs.size / 2)(prices.arcs, colours, used, cost, previous)
        # The best tour that ends at each customer, traced backwards.
        node = np.flatnonzero(cost.min(axis=0) + prices.arcs[:, 0] < -TOLERANCE)
        sets = cost[:, node].argmin(axis=0)
        tours = np.zeros((len(node), stops + 2), dtype=np.int64)
        while node.any():
            rows = np.flatnonzero(node)
            tours[rows, np.bitwise_count(sets[rows])] = node[rows]
            node, sets = previous[sets, node], sets & ~colours[node]
        return tours[prices.reduced_costs(tours) < -TOLERANCE]

    colourings = 1 << effort.rng.integers(stops, size=(trials, len(prices.arcs)))
    found = np.zeros((0, stops + 2), dtype=np.int64)
    for first in range(0, trials, effort.threads):
        for tours in effort.each(trial, colourings[first : first + effort.threads]):
            found = np.unique(np.concatenate([found, tours]), axis=0)
            if len(found) >= COLUMNS or effort.deadline.passed:
                return found
    return found


@Kernel
def _extend(arcs: Floats, colours: Ints, used: int, cost: Floats, previous: Ints) -> None:
    """Extend the labels with this set of colours. Tables are by [colours, last customer]."""
    for v in range(len(arcs)):
        so_far = 0.0 if used == 0 and v == 0 else cost[used, v]
        if so_far == np.inf:
            continue
        for w in range(1, len(arcs)):
            wider = used | colours[w]
            if wider != used and so_far + arcs[v, w] < cost[wider, w]:
                cost[wider, w], previous[wider, w] = so_far + arcs[v, w], v
