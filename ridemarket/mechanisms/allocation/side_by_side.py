"""The best rides under many sets of weights at once, for simulating from a prior."""

from collections.abc import Callable

import numpy as np

from ridemarket._support.arrays import Bools, Floats
from ridemarket.errors import TimeLimitError
from ridemarket.market.facts.base import Facts, Feature
from ridemarket.market.facts.pairs import Pairs
from ridemarket.mechanisms.allocation.best_rides import allocate
from ridemarket.solvers.bipartite import largest_duals, match_bipartite
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.graph import Graph
from ridemarket.solvers.status import Status

_LATE = "time ran out while clearing draws from the prior"


def is_two_sided(facts: Facts) -> bool:
    """Whether rides are a matching of drivers to riders, so that rows can share one solve."""
    return not facts.features & {Feature.EITHER_ROLES, Feature.RETURN_TRIPS, Feature.POOLING}


def allocate_rows(
    facts: Facts, pairs: Pairs, weights: Floats, deadline: Deadline
) -> tuple[Bools, Callable[[], Floats]]:
    """As `allocate` for each row: a mask of the chosen pairs, and a way to get contributions.

    Raises
    ------
    TimeLimitError
        If any row is not solved exactly.
    """
    chosen, shape = np.zeros(weights.shape, dtype=bool), (len(weights), len(facts))
    if not is_two_sided(facts):
        solved = []
        for mask, weight in zip(chosen, weights, strict=True):
            solved.append(best := allocate(facts, pairs, weight, deadline=deadline))
            if best.status is not Status.OPTIMAL or deadline.passed:
                raise TimeLimitError(_LATE)
            mask[best.chosen] = True
        return chosen, lambda: np.array([best.contributions() for best in solved])

    row, pair = np.nonzero(weights > 0)
    tail, head = (len(facts) * row + ends[pair] for ends in (pairs.driver, pairs.rider))
    # Travelers with no gainful pair would only slow the searches.
    used = np.zeros(shape[0] * shape[1], dtype=bool)
    used[tail] = used[head] = True
    vertex = np.cumsum(used) - 1
    graph = Graph(int(used.sum()), vertex[tail], vertex[head], weights[row, pair])
    matching = match_bipartite(graph, deadline=deadline)
    if matching.status is not Status.OPTIMAL:
        raise TimeLimitError(_LATE)
    chosen[row[matching.edges], pair[matching.edges]] = True

    def contributions() -> Floats:
        added = np.zeros(len(used))
        if len(row):
            added[used] = largest_duals(matching)
        return added.reshape(shape)

    return chosen, contributions
