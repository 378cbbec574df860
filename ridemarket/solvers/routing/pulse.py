"""Pulse pricing (Lozano, Duque and Medaglia, 2015), with load as the resource (Yu, 2020)."""

from functools import partial

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.kernel import Kernel
from ridemarket.solvers.routing.prices import STEPS_PER_CALL, TOLERANCE, Effort, PricedTours, Prices

_LOWEST_BOUNDED_LOAD = 2
COLUMNS = 30
# First customers are searched in this many lanes, however many threads share them.
_LANES = 6


def price_by_pulse(prices: Prices, effort: Effort, columns: int = COLUMNS) -> PricedTours:
    """Stops once it has about `columns` tours."""
    nodes, stops = len(prices.arcs), prices.max_stops
    lanes = [np.arange(1 + lane, nodes, _LANES) for lane in range(_LANES)]
    # By [load before w, w]: the cheapest way on from w, without w's own dual or any cut.
    bounds = np.full((stops, nodes), -np.inf)
    uncut = Prices(arcs=prices.arcs, max_stops=stops)
    for load in range(stops - 1, _LOWEST_BOUNDED_LOAD - 1, -1):
        effort.each(partial(_run, uncut, bounds, load, 0, effort), lanes)
    each = -(-columns // _LANES)
    runs = effort.each(partial(_run, prices, bounds, 0, each, effort), lanes)
    return PricedTours(np.concatenate([run.tours for run in runs]), all(run.exact for run in runs))


def _run(
    prices: Prices, bounds: Floats, load: int, columns: int, effort: Effort, firsts: Ints
) -> PricedTours:
    """With no `columns` to find, fills in `bounds[load, firsts]`."""
    width = prices.max_stops + 2
    found = np.zeros((columns, width), dtype=np.int64)
    path, cursor = np.zeros((2, width), dtype=np.int64)
    stack = path, cursor, np.zeros(width), np.zeros(len(prices.cuts), dtype=np.int64)
    state, incumbent = np.array([-1, 0, 0]), np.array([-TOLERANCE])
    task = prices.arcs, bounds, *prices.charges, firsts, load, found
    finished, steps = False, prices.likely_steps
    while not (finished or effort.deadline.passed):
        finished = _pulse.sized(steps)(*task, *stack, state, incumbent)
        steps = STEPS_PER_CALL
    tours = found[found[:, 1] > 0]
    return PricedTours(tours, finished and len(tours) < columns)


@Kernel
def _pulse(
    arcs: Floats,
    bounds: Floats,
    cut_start: Ints,
    cut_of: Ints,
    charge: Floats,
    firsts: Ints,
    load: int,
    found: Ints,
    path: Ints,
    cursor: Ints,
    cost: Floats,
    members: Ints,
    state: Ints,
    incumbent: Floats,
) -> bool:
    """Carry on from `state` for a while; True once there is nothing left to do."""
    stops, nodes = bounds.shape
    bounding = len(found) == 0
    index, depth, kept, best = state[0], state[1], state[2], incumbent[0]
    for _ in range(STEPS_PER_CALL):
        v = path[depth]
        if depth == 0:
            index += 1
            if index == len(firsts):
                return True
            w = firsts[index]
            value = 0.0 if bounding else arcs[0, w]
            best = np.inf if bounding else best
        elif load + depth == stops or cursor[depth] == nodes:
            for entry in range(cut_start[v], cut_start[v + 1]):
                members[cut_of[entry]] -= 1
            depth -= 1
            if bounding and depth == 0:
                bounds[load, v] = best
            continue
        else:
            w = cursor[depth]
            cursor[depth] += 1
            value = cost[depth] + arcs[v, w]
            # The published test leaves out the arc into w, and so loses optimal routes.
            pruned = value + bounds[load + depth, w] >= best
            if not pruned and (depth > 1 or not bounding):
                u = path[depth - 1]
                pruned = arcs[u, v] + arcs[v, w] > arcs[u, w]
            for place in range(1, 0 if pruned else depth + 1):
                pruned = pruned or path[place] == w
            if pruned:
                continue

        for entry in range(cut_start[w], cut_start[w + 1]):
            value += charge[cut_of[entry], members[cut_of[entry]]]
            members[cut_of[entry]] += 1
        depth += 1
        path[depth], cursor[depth], cost[depth] = w, 1, value
        if value + arcs[w, 0] < best:
            best = value + arcs[w, 0]
            if not bounding:
                for place in range(1, depth + 1):
                    found[kept, place] = path[place]
                kept += 1
                if kept == len(found):
                    return True
    state[0], state[1], state[2], incumbent[0] = index, depth, kept, best
    return False
