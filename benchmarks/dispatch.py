"""Online dispatch on Manhattan. Name the parts to run: transfers, hour, batch."""

import sys
import time
from dataclasses import replace

import numpy as np
from common import REFERENCE, network, show, start

import ridemarket as rm
from ridemarket.operations.dispatch import (
    Batch,
    Insertion,
    Transfers,
    dispatch,
    dispatch_problem,
    events,
)

TAXIS = REFERENCE / "data/nyc-taxi-coords/yellow_2015-01-10_00h.csv.gz"


def taxi_hour() -> rm.Market:
    return rm.read_market(TAXIS, network(), demand={"start": "00:00", "end": "01:00"})


def measured(problem, policy):
    wall, cpu = time.perf_counter(), time.process_time()
    run = dispatch(problem, policy)
    wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
    print(f"  {run}, {run.metrics['transfers']} transfers; {wall:.1f} s, CPU {cpu:.1f} s")
    return run, wall


def transfers() -> None:
    """Taxi trip ends with Lotfi's times: over 2 hours, 10-20 minutes' notice, 15-30 to spare."""
    market, rng = taxi_hour(), np.random.default_rng(0)
    market = market.take(np.sort(rng.choice(len(market), 200, replace=False)))
    problem = dispatch_problem(market, vehicles=50)
    announced = rng.uniform(0, 120, 200)
    earliest = announced + rng.uniform(10, 20, 200)
    latest = earliest + problem.direct_minutes + rng.uniform(15, 30, 200)
    requests = problem.requests.replace(
        announcement_time=announced, earliest_departure=earliest, latest_arrival=latest
    )
    problem = replace(problem, requests=requests)
    baseline, _ = measured(problem, Insertion())
    show("Plain insertion, median a request", f"{baseline.metrics['response_ms']:.2f} ms")
    for label, policy in {
        "Transfers and rollback": Transfers(),
        "Transfers, no rollback": Transfers(rollback=False),
    }.items():
        run, _ = measured(problem, policy)
        median = run.metrics["response_ms"]
        show(f"{label}, median a request", f"{median:.2f} ms", "at most 20 ms", median <= 20)
        if pauses := [
            e.seconds for e in run.events if isinstance(e, events.Decided) and not e.requests
        ]:
            show("  the longest rollback", f"{max(pauses):.2f} s")


def hour() -> None:
    started = time.perf_counter()
    problem = dispatch_problem(taxi_hour(), vehicles=1000)
    reading = time.perf_counter() - started
    _, seconds = measured(problem, Insertion())
    what = f"Insertion, {len(problem.requests):,} requests, with reading and replay"
    show(what, f"{reading + seconds:.1f} s", "within 120 s", reading + seconds <= 120)


def batch() -> None:
    market = taxi_hour()
    problem = dispatch_problem(market.take(np.arange(0, len(market), 10)), vehicles=100)
    for label, policy in {
        "Insertion": Insertion(),
        "Batch": Batch(),
        "Batch, no rebalancing": Batch(rebalance=False),
    }.items():
        run, _ = measured(problem, policy)
        show(f"{label}, a tenth of the hour: profit", f"{run.profit:,.0f}")


if __name__ == "__main__":
    parts = {"transfers": transfers, "hour": hour, "batch": batch}
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"Unknown part {min(unknown)!r}. Choose from: {', '.join(parts)}.")
    start("Online dispatch")
    for name in sys.argv[1:] or parts:
        parts[name]()
