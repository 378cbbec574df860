"""A least-makespan problem, and what is known of its optimum without solving it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ridemarket._support.arrays import Bools, Floats
from ridemarket.errors import InputError

Tours = list[list[int]]
"""Each vehicle's customers in order, without the depot."""


@dataclass(frozen=True, eq=False)
class MakespanProblem:
    """Node 0 is the depot. `allowed[vehicle, node]` is ignored there."""

    distance: Floats
    allowed: Bools

    def __post_init__(self) -> None:
        distance, allowed = np.array(self.distance, dtype=float), np.array(self.allowed, dtype=bool)
        if allowed.ndim != 2 or not allowed.size or distance.shape != (allowed.shape[1],) * 2:
            raise InputError("compatibility needs a row per vehicle and a column per node")
        np.fill_diagonal(distance, 0.0)
        if not (np.isfinite(distance) & (distance >= 0)).all():
            raise InputError(
                "a distance is negative or missing",
                remedy="Use stops that can all reach each other.",
            )
        allowed[:, 0] = False
        if len(left := np.flatnonzero(~allowed[:, 1:].any(axis=0))):
            raise InputError(
                f"no vehicle may serve customer {left[0] + 1}", remedy="Allow it at least one."
            )
        object.__setattr__(self, "distance", distance)
        object.__setattr__(self, "allowed", allowed)

    @property
    def customers(self) -> int:
        return len(self.distance) - 1

    @property
    def vehicles(self) -> int:
        return len(self.allowed)

    def length(self, tour: list[int]) -> float:
        return float(self.distance[[0, *tour], [*tour, 0]].sum())

    def makespan(self, tours: Tours) -> float:
        return max(map(self.length, tours))

    @cached_property
    def shortest(self) -> Floats:
        """Distances by way of any other nodes, which rounding can make less than direct ones."""
        shortest = self.distance.copy()
        for via in range(len(shortest)):
            np.minimum(shortest, shortest[:, via, None] + shortest[via], out=shortest)
        return shortest

    @property
    def is_metric(self) -> bool:
        """Whether leaving out a stop never lengthens a tour."""
        return bool(np.allclose(self.shortest, self.distance, rtol=1e-12, atol=0))

    @cached_property
    def lower_bound(self) -> float:
        """The longest round trip, or more where a few vehicles must share many customers.

        The tours of a set of vehicles connect the depot to all whom only they may serve, so
        together they are no shorter than a spanning tree.
        """
        round_trip = self.shortest[0] + self.shortest[:, 0]
        bound, either_way = float(round_trip.max()), np.minimum(self.shortest, self.shortest.T)
        for fleet in np.unique(np.vstack((self.allowed.T[1:], self.allowed.any(axis=1))), axis=0):
            nodes = np.flatnonzero(~self.allowed[~fleet].any(axis=0))
            tree = _spanning_tree_length(either_way[np.ix_(nodes, nodes)])
            bound = max(bound, tree / max(1, int(fleet.sum())))
        return bound


def _spanning_tree_length(distance: Floats) -> float:
    # SciPy's would read a distance of zero as no link.
    reach, outside, total = distance[0].copy(), np.ones(len(distance), dtype=bool), 0.0
    while outside.any():
        node = int(np.where(outside, reach, np.inf).argmin())
        total += float(reach[node])
        outside[node] = False
        np.minimum(reach, distance[node], out=reach)
    return total
