"""Bounds on reduced costs, from walks that may repeat a customer but never turn straight back."""

from dataclasses import dataclass

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.kernel import Kernel


@dataclass(frozen=True, eq=False)
class Walks:
    """Indexed by [k, v]: the ways from customer v to the depot by at most k more customers."""

    best: Floats
    following: Ints
    """The next node on the best walk."""
    second: Floats
    """The best with a different next node."""


def cheapest_walks(arcs: Floats, max_stops: int) -> Walks:
    return Walks(*_walks.sized(max_stops * arcs.size)(arcs, max_stops))


@Kernel
def _walks(arcs: Floats, max_stops: int) -> tuple[Floats, Ints, Floats]:
    nodes = len(arcs)
    best = np.full((max_stops, nodes), np.inf)
    second = np.full((max_stops, nodes), np.inf)
    following = np.zeros((max_stops, nodes), dtype=np.int64)
    for k in range(max_stops):
        for v in range(1, nodes):
            least, runner_up, chosen = arcs[v, 0], np.inf, 0
            for w in range(1, nodes if k else 0):
                if arcs[v, w] + best[k - 1, w] >= runner_up or w == v:
                    continue
                rest = second[k - 1, w] if following[k - 1, w] == v else best[k - 1, w]
                cost = arcs[v, w] + rest
                if cost < least:
                    least, runner_up, chosen = cost, least, w
                elif cost < runner_up:
                    runner_up = cost
            best[k, v], second[k, v], following[k, v] = least, runner_up, chosen
    return best, following, second
