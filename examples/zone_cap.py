"""VCG under a cap on the riders who are picked up in each zone."""

from dataclasses import dataclass

import numpy as np
import pulp

import ridemarket as rm


@dataclass(frozen=True)
class CappedVCG:
    """The best rides within the cap, with each traveler left what they add under that cap."""

    cap: int = 3
    claims = ("truthful", "individually-rational")
    accepts = tuple(rm.Feature)

    def clear(self, reports: rm.Reports, context: rm.Context) -> rm.Outcome:
        offers = reports.offers
        model = rm.AllocationProblem(reports.facts, offers, offers.surplus)
        zones = reports.facts.labels("zone")[offers.rider]
        for zone in np.unique(zones):
            model.problem += pulp.lpSum(model.variables[zones == zone]) <= self.cap
        best = model.solve(deadline=context.deadline)
        rides = offers[best.chosen]
        at_cost = rm.Outcome.from_fares(reports, rides, rider_pays=rides.bid, driver_gets=rides.ask)
        return rm.Outcome(rides, at_cost.payments - best.contributions())


if __name__ == "__main__":
    city = rm.synthetic_market(80)
    longitude = np.array([city.network.coordinates[node][0] for node in city.travelers.origin])
    zone = np.where(longitude < np.median(longitude), "west", "east")
    market = rm.Market.from_trips(city.travelers.replace(attributes={"zone": zone}), city.network)
    for rule in ("vcg", CappedVCG()):
        result = rm.clear(market, rule)
        print(result, rm.group_table(result, "zone"), sep="\n", end="\n\n")
