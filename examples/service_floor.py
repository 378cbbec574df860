"""A service floor can leave a traveler worse off than staying out. Paying for it does not."""

from dataclasses import dataclass

import numpy as np
import pulp

import ridemarket as rm

# Only Dee can carry Ann, who must be served, and that costs more than Ann would pay.
MARKET = rm.Market.from_bids({"ann": 4, "bob": 9}, {"dee": {"ann": 7, "bob": 5}, "eli": {"bob": 6}})
GROUP = ["ann"]  # In a market of trips, facts.labels("income") == "low" would pick a group.


def leaving(utilities, reports, rides):
    """The outcome whose payments leave travelers these utilities."""
    at_cost = rm.Outcome.from_fares(reports, rides, rider_pays=rides.bid, driver_gets=rides.ask)
    return rm.Outcome(rides, at_cost.payments - utilities)


@dataclass(frozen=True)
class HardFloor:
    """VCG that serves `floor` of the group, or as many as those who take part can carry."""

    floor: int = 1
    claims = ("truthful", "individually-rational")
    accepts = tuple(rm.Feature)

    def best(self, facts, offers):
        in_group = np.isin(facts.ids, GROUP)[offers.rider]
        possible = rm.allocate(facts, offers, in_group).total
        model = rm.AllocationProblem(facts, offers, offers.surplus)
        model.problem += pulp.lpSum(model.variables[in_group]) >= min(self.floor, possible)
        return model.solve()

    def clear(self, reports: rm.Reports, context: rm.Context) -> rm.Outcome:
        facts, offers = reports.facts, reports.offers
        best = self.best(facts, offers)
        # contributions() would keep the floor as it is, and it cannot hold without Ann or Dee.
        without = [
            self.best(facts, offers[(offers.driver != who) & (offers.rider != who)]).total
            for who in range(len(facts))
        ]
        return leaving(best.total - np.array(without), reports, offers[best.chosen])


@dataclass(frozen=True)
class PricedFloor:
    """VCG in which each ride short of the floor costs the operator a penalty."""

    floor: int = 1
    penalty: float = 10.0
    claims = ("truthful", "individually-rational")
    accepts = tuple(rm.Feature)

    def clear(self, reports: rm.Reports, context: rm.Context) -> rm.Outcome:
        offers = reports.offers
        in_group = np.isin(reports.facts.ids, GROUP)[offers.rider]
        model = rm.AllocationProblem(reports.facts, offers, offers.surplus)
        short = model.problem.add_variable("short", 0)
        model.problem += pulp.lpSum(model.variables[in_group]) + short >= self.floor
        model.problem.setObjective(model.problem.objective - self.penalty * short)
        best = model.solve(deadline=context.deadline)
        return leaving(best.contributions(), reports, offers[best.chosen])


if __name__ == "__main__":
    for rule in (HardFloor(), PricedFloor()):
        print(rm.audit_mechanism(rule, MARKET, effort=0.2))
        print(f"Deficit: {rm.clear(MARKET, rule).deficit:.2f}", end="\n\n")
