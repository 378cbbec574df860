"""What one colluding pair, and a ring of invented pairs, take from a budget."""

import numpy as np
from common import reference_market, show, start

import ridemarket as rm
from ridemarket.audit import Lie, Witness

BUDGET, BID, PAIRS = 500, 1000.0, 40


def main():
    start(f"Fraud on subsidy-4000, with a budget of {BUDGET}")
    market = reference_market("subsidy-4000")
    people = market.travelers
    for rule in ("fee-vcg", "posted-fare", "banked-vcg", "online-auction"):
        honest = rm.clear(market, rule, budget=BUDGET)
        show(f"{rule}: honest deficit", f"{honest.deficit:,.0f}")
        rides = honest.rides
        middling = np.argsort(rides.rider_miles)[len(rides) // 2]
        rider, driver = rides.rider[middling], rides.driver[middling]

        values = market.values.copy()
        values[2 * rider] = BID
        lied = rm.clear(market.with_values(values), rule, budget=BUDGET)
        paid = (honest.outcome.payments - lied.outcome.payments)[[rider, driver]].sum()
        show("  one pair colludes", f"deficit {lied.deficit:,.0f}; paid {paid:,.0f} more")

        quiet = people.latest_arrival.max() + 60 - people.earliest_departure[rider]
        for bid in (4.0, BID):
            lies = tuple(
                Lie(people.id[rider], says | {"minutes_later": quiet}, invented=PAIRS)
                for says in (
                    {"value_per_mile": bid},
                    {"role": "driver", "value_per_mile": 0.0, "value_per_minute": 0.0},
                )
            )
            case = rm.audit.Case(market, BUDGET)
            ring = Witness(rm.Property.SHILL_PROOF, rule, {}, case, lies, 0.0, "").replay()
            told = "no gain" if ring is None else ring.story.rsplit("The fraud ", 1)[1]
            show(f"  {PAIRS} invented pairs bid {bid:,.0f} a mile", told)


if __name__ == "__main__":
    main()
