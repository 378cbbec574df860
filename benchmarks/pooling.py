"""Pooled rides with three seats, beside one seat."""

import time

import numpy as np
from common import network, redrawn, reference_market, show, start

import ridemarket as rm


def cleared(name: str, travelers: rm.Travelers, mechanism: str | rm.Mechanism, seats: int) -> None:
    started = time.perf_counter()
    market = rm.Market.from_trips(travelers, network(), rm.Terms(seats=seats))
    result = rm.clear(market, mechanism, time_limit=60)
    seconds = time.perf_counter() - started
    exact = result.outcome.status is rm.Status.OPTIMAL
    target = (
        ("60 s", exact and seconds <= 60)
        if (mechanism, seats, len(travelers)) == ("vcg", 3, 1000)
        else ()
    )
    show(
        f"{name}, {result.mechanism}, seats {seats}",
        f"welfare {result.welfare:,.0f}, {result.outcome.status}, {seconds:.1f} s",
        *target,
    )


if __name__ == "__main__":
    start(__doc__)
    whole = reference_market("subsidy-4000").travelers
    samples = {
        "a random 1,000": whole.take(np.sort(np.random.default_rng(0).permutation(4000)[:1000])),
        "earliest 1,000": whole.take(np.sort(np.argsort(whole.earliest_departure)[:1000])),
        "another draw": rm.read_travelers(redrawn("subsidy-4000", 1000, 1)),
    }
    for name, travelers in samples.items():
        for mechanism, seats in (("vcg", 1), ("vcg", 3), ("posted-fare", 3), ("stable", 3)):
            cleared(name, travelers, mechanism, seats)
    cleared("all 4,000", whole, "vcg", 3)
    cleared("all 4,000 in 4 parts", whole, rm.Partitioned(parts=4), 3)
