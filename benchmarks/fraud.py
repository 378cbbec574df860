"""What one colluding pair, and a ring of invented pairs, take from a budget."""

import numpy as np
from common import reference_market, show, start

import ridemarket as rm
from ridemarket.audit import Case, Lie
from ridemarket.audit.shills import LATER, with_accounts

BUDGET, HUGE_BID, COLLUDERS_TRIED, INVENTED_PAIRS = 500, 1000.0, 10, 40


def colluding_deficits(rule, honest):
    """In turn, the rider of a random ride bids a fortune."""
    for rider in np.random.default_rng(0).permutation(honest.rides.rider)[:COLLUDERS_TRIED]:
        values = honest.market.values.copy()
        values[2 * rider] = HUGE_BID
        yield rm.clear(honest.market.with_values(values), rule, budget=BUDGET).deficit


def invented_takings(rule, market, bid):
    """Pairs copy the trip of median length, an hour before or after everyone else travels."""
    people, real = market.travelers, len(market)
    model = np.argsort(market.facts.trips.miles)[real // 2]
    before = people.earliest_departure.min() - 60 - people.latest_arrival[model]
    after = people.latest_arrival.max() + 60 - people.earliest_departure[model]
    for shift in (before, after):
        lies = [
            Lie(people.id[model], says | {LATER: shift, "value_per_minute": 0}, INVENTED_PAIRS)
            for says in (
                {"role": "rider", "value_per_mile": bid},
                {"role": "driver", "value_per_mile": 0},
            )
        ]
        result = rm.clear(with_accounts(Case(market), lies).market, rule, budget=BUDGET)
        assert ((result.rides.driver >= real) == (result.rides.rider >= real)).all()
        yield 0 - result.outcome.payments[real:].sum(), result.deficit


def main():
    start(f"Fraud on subsidy-4000, with a budget of {BUDGET}")
    market = reference_market("subsidy-4000")
    for rule in ("fee-vcg", "posted-fare", "banked-vcg", "online-auction"):
        honest = rm.clear(market, rule, budget=BUDGET)
        show(f"{rule}: honest deficit", f"{honest.deficit:,.0f}")
        show("  deficit when one pair colludes", f"{max(colluding_deficits(rule, honest)):,.0f}")
        for bid in (4.0, HUGE_BID):
            paid, deficit = max(invented_takings(rule, market, bid))
            what = f"  {INVENTED_PAIRS} invented pairs bid {bid:,.0f} a mile"
            show(what, f"paid {paid:,.0f}; deficit {deficit:,.0f}")


if __name__ == "__main__":
    main()
