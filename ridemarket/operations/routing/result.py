"""Routes, and what is proven about them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ridemarket._support.arrays import Floats
from ridemarket._support.wording import counted
from ridemarket.operations.routing.instance import RoutingInstance
from ridemarket.solvers.status import Status, relative_gap


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RoutingResult:
    """What `route` returns."""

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
    settings: Mapping[str, Any]
    seconds: Mapping[str, float]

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
        """The headline figures, ready for JSON."""
        names = ("cost", "bound", "lp_bound", "lp_solved", "gap", "status", "routes", "depots")
        return {
            "instance": self.instance.name,
            "objective_name": "distance",
            **{name: getattr(self, name) for name in (*names, "seconds", "settings")},
        }

    def table(self) -> pd.DataFrame:
        """Every stop in order, depots included, with the distance driven so far."""
        tours = enumerate(zip(self.depots, self.routes, strict=True), 1)
        return stops_table(self.instance, "route", dict(tours))

    def __repr__(self) -> str:
        lp = "" if self.lp_solved else " or more (the LP was not solved)"
        return (
            f"{self.instance.name}: {counted(len(self.instance.customers), 'customer')} "
            f"on {counted(len(self.routes), 'route')}\n"
            f"  cost      {self.cost:,.2f} {self.instance.unit}".rstrip()
            + f"\n  bound     {self.bound:,.2f}\n"
            f"  LP bound  {self.lp_bound:,.2f}{lp}\n"
            f"  status    {self.status}, gap {self.gap:.2%}"
        )


def stops_table(
    instance: RoutingInstance, title: str, tours: Mapping[Any, tuple[int, Sequence[int]]]
) -> pd.DataFrame:
    """Each tour, given by name as its depot and its stops, with the distance driven so far."""
    rows = []
    for name, (depot, stops) in tours.items():
        driven, last = 0.0, depot
        for node in (depot, *stops, depot):
            driven, last = driven + instance.distances[last, node], node
            rows.append((name, node, instance.ids[node], driven))
    return pd.DataFrame(rows, columns=[title, "number", "id", "distance"])
