"""From settings and tables to a plan."""

from dataclasses import asdict, dataclass

import numpy as np

from ridemarket._support.seeds import generator
from ridemarket.errors import InfeasibleError, InputError
from ridemarket.io.tables.table import TableSource
from ridemarket.operations.planning.mixed_fleet.accounts import accounts
from ridemarket.operations.planning.mixed_fleet.demand import generate_demand, read_demand
from ridemarket.operations.planning.mixed_fleet.formulation import formulate
from ridemarket.operations.planning.mixed_fleet.frontier import frontier
from ridemarket.operations.planning.mixed_fleet.infeasibility import explanation
from ridemarket.operations.planning.mixed_fleet.search import cheapest, relax, search
from ridemarket.operations.planning.mixed_fleet.settings import MixedFleetSettings
from ridemarket.operations.planning.result import Plan
from ridemarket.operations.planning.zones import generate_zones, read_zones
from ridemarket.solvers.deadline import Deadline

_SHARE_BEFORE_FRONTIER = 0.6
_MOST_COLUMNS_ALWAYS_EXACT = 1_000


@dataclass(frozen=True, kw_only=True)
class MixedFleet(MixedFleetSettings):
    """Chooses the cars to buy and place, the rentals to accept and the cars to relocate.

    The objective is one day's operating profit. Buying cars counts against the budget only.
    """

    def solve(
        self,
        *,
        zones: TableSource | None = None,
        demand: TableSource | None = None,
        seed: int = 0,
        time_limit: float | None = None,
    ) -> Plan:
        """Without a `time_limit`, the plan and its frontier get a minute."""
        deadline = Deadline(time_limit).or_after()
        if zones is None and demand is not None:
            remedy = "Give the zones too: a table of from, to, minutes."
            raise InputError("the demand names zones whose travel times are unknown", remedy=remedy)
        rng = generator(seed)
        places = generate_zones(self.zone_count, rng) if zones is None else read_zones(zones)
        if demand is None:
            requests = generate_demand(places, self, rng)
        else:
            requests = read_demand(demand, places, self)
        form = formulate(places, requests, self)
        gap = 0.0 if len(form.kind) <= _MOST_COLUMNS_ALWAYS_EXACT else self.gap
        first = deadline.part(_SHARE_BEFORE_FRONTIER if self.frontier_points else 1.0)
        try:
            relaxed = relax(form, deadline)
            found = search(form, relaxed, gap, first)
        except InfeasibleError:
            raise InfeasibleError(explanation(places, requests, self, deadline)) from None
        x = cheapest(form, found, anywhere=gap == 0, deadline=first.part(1.0, at_most=5.0))

        figures, tables = accounts(form, x, places, requests, self)
        figures["carbon_price_per_tonne"] = relaxed.price_per_tonne if relaxed else np.nan
        figures["profit_per_1000_of_budget"] = 1e3 * relaxed.return_on_budget if relaxed else np.nan
        if self.frontier_points:
            tables["frontier"] = frontier(form, self.frontier_points, gap, deadline)
        profit = float(form.program.cost @ x)
        settings = asdict(self) | {
            "cars": {name: asdict(self.car_types()[name]) for name in requests.car_names},
            "periods": requests.periods,
            "opening_minute": requests.opening_minute,
            "zone_count": len(places),
            "rentals": int(requests.count.sum()),
            "one_way_share": self.one_way_share if demand is None else None,
            "gap": gap,
            "zones": places.source,
            "demand": requests.source,
            "seed": seed,
            "time_limit": deadline.time_limit,
        }
        return Plan(
            model="mixed-fleet",
            status=found.status,
            objective=profit,
            bound=profit + (found.bound - found.objective),
            fleet=int(tables["fleet"]["cars"].sum()),
            figures=figures,
            charted=("emissions_tonnes", "served_share", "carbon_price_per_tonne"),
            tables=tables,
            settings=settings,
            seconds={"solve": deadline.elapsed},
        )
