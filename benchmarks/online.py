"""What clearing through the day keeps of the best in hindsight, and what gaming the clock gains."""

from collections import defaultdict

import numpy as np
from common import best_seconds, network, redrawn, show, start

import ridemarket as rm
from ridemarket.audit import best_welfare

VARIED = rm.Prior(distribution="lognormal", spread=0.5)
CASES = (
    ("subsidy-4000", 4000, rm.Prior()),
    ("diverse-4000", 4000, VARIED),
    ("subsidy-4000", 200, rm.Prior()),
)
NOTICE, DRAWS, SHARE_DEVIATING = 15, 10, 0.1


def report(label, rule, budget, markets, target=None):
    results = [rm.clear(market, rule, budget=budget) for market in markets]
    shares = [result.welfare / best_welfare(result.market) for result in results]
    deficits = [result.deficit for result in results]
    show(
        f"  {label}, budget {budget}",
        f"{np.mean(shares):.1%} ({min(shares):.1%} to {max(shares):.1%}); "
        f"deficit mean {np.mean(deficits):6,.0f}, largest {max(deficits):6,.0f}",
        "" if target is None else f"{target:.0%}",
        None if target is None else np.mean(shares) >= target,
    )


def misstated(market, who, *, late=0.0, leaves_later=0.0, arrives_sooner=0.0, patient=False):
    """`who` announce `late` minutes later, or hide shares of the slack in their windows.

    The `patient` also report no value per minute, so that a false extension adds nothing to an ask.
    """
    people, trips = market.travelers, market.facts.trips
    slack = who * (trips.last_departure - trips.earliest_departure)
    told = people.replace(
        announcement_time=people.earliest_departure - NOTICE + who * late,
        earliest_departure=people.earliest_departure + leaves_later * slack,
        latest_arrival=people.latest_arrival - arrives_sooner * slack,
        value_per_minute=np.where(who & patient, 0.0, people.value_per_minute),
    )
    return rm.Market.from_trips(told, market.network)


def report_gaming(markets):
    """A few deviate at once. Their utility, on their true trips, is set against honesty's."""
    rule, rng = rm.OnlineAuction(), np.random.default_rng(0)
    deviations = {
        "announce 5 minutes late": {"late": 5},
        "announce 10 minutes late": {"late": 10},
        "announce 15 minutes late": {"late": 15},
        "leave later, hiding half the slack": {"leaves_later": 0.5},
        "arrive sooner, hiding half the slack": {"arrives_sooner": 0.5},
        "do that, and report free minutes": {"arrives_sooner": 0.5, "patient": True},
        "arrive sooner, hiding all the slack": {"arrives_sooner": 1.0},
    }
    changes = defaultdict(list)
    for market in markets:
        honest = rm.clear(market, rule).utilities
        for label, deviation in deviations.items():
            who = rng.random(len(market)) < SHARE_DEVIATING
            outcome = rm.clear(misstated(market, who, **deviation), rule).outcome
            gain = rm.score(market, outcome).utilities - honest
            for role in ("rider", "driver"):
                in_role = market.facts.roles == role
                changes[f"  {role}s {label}"].extend(gain[who & in_role] / honest[in_role].mean())
    for label, found in changes.items():
        margin = 1.96 * np.std(found) / np.sqrt(len(found))
        gainers = np.mean(np.array(found) > 0.1)
        show(label, f"{np.mean(found):+.0%} ± {margin:.0%}; {gainers:.0%} gain over a tenth")


if __name__ == "__main__":
    start(f"{__doc__}\nMeans and ranges over {DRAWS} draws, with {NOTICE} minutes' notice.")
    for like, size, prior in CASES:
        print(f"{size:,} travelers like {like}")
        markets = [rm.read_market(redrawn(like, size, s), network()) for s in range(1, DRAWS + 1)]
        main = (like, size) == CASES[0][:2]
        for budget in (0, 500):
            target = 0.88 if main and budget == 0 else None
            report("online-auction", rm.OnlineAuction(prior=prior), budget, markets, target)
        for name in ("split-surplus", "posted-fare"):
            report(f"rolling {name}", rm.RollingHorizon(mechanism=name, every=2), 0, markets)
        if prior == VARIED:
            report("online-auction, default prior", rm.OnlineAuction(), 0, markets)
        if main:
            for scale in (0.5, 1.5):
                wrong = rm.Prior(value_per_mile=2 * scale, value_per_minute=0.2 * scale)
                report(f"prior's means times {scale}", rm.OnlineAuction(prior=wrong), 0, markets)
            print("Change in utility, as a share of the role's mean, with a 95% interval")
            report_gaming(markets)
    city = rm.synthetic_market(1000)
    seconds = best_seconds(lambda: rm.OnlineAuction().clear(city.reports(), rm.Context()), 20)
    show("Clearing the demo's city again", f"{1000 * seconds:.0f} ms", "30 ms", seconds <= 0.03)
