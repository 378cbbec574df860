"""Routes, and what is proven about them."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ridemarket.arrays import Floats
from ridemarket.operations.routing.instance import RoutingInstance
from ridemarket.solvers.status import Status, relative_gap


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RoutingResult:
    instance: RoutingInstance
    routes: tuple[tuple[int, ...], ...]
    """Each route's customers in order, numbered as in `.sol` files."""
    depots: tuple[int, ...]
    """Where each route starts and ends."""
    lengths: tuple[float, ...]
    bound: float
    """No routes can cost less."""
    status: Status
    duals: Floats
    """A price for each of `instance.customers`; no route costs less than its customers' prices."""
    lp_solved: bool
    """Whether `lp_bound` is the optimum of the set-partitioning LP, or only a bound on that."""

    @property
    def cost(self) -> float:
        return math.fsum(self.lengths)

    @property
    def lp_bound(self) -> float:
        return min(math.fsum(self.duals), self.bound)

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.bound)

    def summary(self) -> dict[str, Any]:
        names = ("cost", "bound", "lp_bound", "lp_solved", "gap", "status", "routes", "depots")
        return {"instance": self.instance.name, **{name: getattr(self, name) for name in names}}

    def table(self) -> pd.DataFrame:
        """Every stop in order, depots included, with the distance driven so far."""
        rows = []
        for number, (depot, stops) in enumerate(zip(self.depots, self.routes, strict=True), 1):
            driven, last = 0.0, depot
            for node in (depot, *stops, depot):
                driven, last = driven + self.instance.distances[last, node], node
                rows.append((number, node, self.instance.ids[node], driven))
        return pd.DataFrame(rows, columns=["route", "number", "id", "distance"])

    def __repr__(self) -> str:
        lp = "" if self.lp_solved else " or more (the LP was not solved)"
        return (
            f"{self.instance.name}: {len(self.instance.customers):,} customers "
            f"on {len(self.routes):,} route{'s' * (len(self.routes) != 1)}\n"
            f"  cost      {self.cost:,.2f} {self.instance.unit}".rstrip()
            + f"\n  bound     {self.bound:,.2f}\n"
            f"  LP bound  {self.lp_bound:,.2f}{lp}\n"
            f"  status    {self.status}, gap {self.gap:.2%}"
        )
