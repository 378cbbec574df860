"""A routing problem as arrays, and its solution."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from ridemarket._support.arrays import Floats
from ridemarket.solvers.status import Status

Route = tuple[int, ...]
"""A depot, then the customers in order. The vehicle returns to that depot."""

_RELATIVE_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False, kw_only=True)
class RoutingProblem:
    """The first `depots` nodes are depots, the others customers.

    Distances are finite, not negative, and zero on the diagonal. They need be neither symmetric
    nor metric, and are also the travel times. Without `demands`, each customer's is one.
    """

    distances: Floats
    capacity: float
    depots: int = 1
    demands: Floats | None = None
    windows: Floats | None = None
    service: Floats | None = None
    vehicles: int | None = None
    magnified: float = 1.0
    """What the original distances have been multiplied by."""

    def scaled(self, factor: float) -> "RoutingProblem":
        """For problems without windows. A power of two changes no digits."""
        return replace(self, distances=self.distances * factor, magnified=self.magnified * factor)

    @property
    def customers(self) -> int:
        return len(self.distances) - self.depots

    @property
    def max_stops(self) -> int:
        return min(int(self.capacity), self.customers)

    @property
    def loads(self) -> Floats:
        """Each customer's demand."""
        return np.ones(self.customers) if self.demands is None else self.demands[self.depots :]

    @cached_property
    def step(self) -> float:
        """A number of which every distance is a multiple, or 0 if no simple one is."""
        for scale in (1, 10, 100):
            scaled = self.distances / self.magnified * scale
            if np.allclose(scaled, scaled.round(), rtol=1e-13, atol=0):
                return self.magnified / scale
        return 0.0

    def cost(self, routes: Sequence[Route]) -> float:
        return float(sum(self.distances[a, b] for r in routes for a, b in pairwise((*r, r[0]))))

    def rounded_up(self, bound: float) -> float:
        """The least cost that routes can have at or above a lower bound."""
        if not self.step:
            return bound
        return max(bound, float(np.ceil(bound / self.step * (1 - 1e-10) - 1e-6)) * self.step)

    def proves(self, bound: float, cost: float) -> bool:
        slack = self.step / 2 if self.step else _RELATIVE_TOLERANCE * cost
        return cost - self.rounded_up(bound) <= slack


@dataclass(frozen=True, eq=False, kw_only=True)
class RoutePlan:
    routes: list[Route]
    bound: float
    status: Status
    duals: Floats
    """A price per customer, such that no feasible route costs less than its customers' prices."""
    lp_solved: bool = False
    """Whether the prices add up to the optimum of the set-partitioning relaxation."""
