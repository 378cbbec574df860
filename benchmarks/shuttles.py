"""Shuttles against the baselines in Manhattan: `python benchmarks/shuttles.py [0,1] [loose]`.

The first half of the hour chooses the stations and is the forecast; the second half is served.
"""

import sys
import time
import warnings
from dataclasses import dataclass, field, replace

import numpy as np
from common import REFERENCE, network, show, start

import ridemarket as rm
from ridemarket.operations.dispatch import (
    Shuttles,
    Vehicles,
    choose_stations,
    dispatch,
    dispatch_problem,
    events,
    move_to_stations,
    policy_names,
)

# Minutes of slack (None for the market's own, about 5) and of notice.
SETTINGS = {"loose": (15, 0), "tight": (None, 10)}


@dataclass(frozen=True, kw_only=True)
class SharingAPlan(Shuttles):
    """The variants differ only online, so they are planned once."""

    plan: dict = field(default_factory=dict)

    def operate(self, fleet):
        steps, cpu = fleet.steps, fleet.details.setdefault("step_cpu_ms", [])

        def metered(every):
            for new in steps(every):
                started = time.process_time()
                yield new
                cpu.extend([1000 * (time.process_time() - started)] if new else [])

        fleet.steps = metered
        super().operate(fleet)

    def _plan(self, fleet, grid):
        if not self.plan:
            started = time.process_time()
            self.plan["made"] = super()._plan(fleet, grid)
            self.plan["cpu"] = time.process_time() - started
        service, pool = self.plan["made"]
        return service, replace(pool, routes=[own[: self.alternatives + 1] for own in pool.routes])


def halves():
    trips = REFERENCE / "data/nyc-taxi-coords/yellow_2015-01-10_00h.csv.gz"
    people = rm.read_market(trips, network(), demand={"start": "00:00", "end": "01:00"}).travelers
    early = people.earliest_departure < 30
    parts = [people.take(np.flatnonzero(kept)) for kept in (early, ~early)]
    stations = choose_stations(rm.Market.from_trips(parts[0], network()), 60)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return [move_to_stations(rm.Market.from_trips(p, network()), stations) for p in parts]


def with_slack(market, minutes):
    if minutes is None:
        return market
    trips = market.facts.trips
    latest = trips.earliest_departure + trips.minutes + minutes
    return rm.Market.from_trips(market.travelers.replace(latest_arrival=latest), market.network)


def run(problem, name, policy, seed):
    started = time.process_time()
    result = dispatch(problem, policy, seed=seed)
    served = result.requests_table()["status"] == "served"
    miles = problem.direct_miles[served].sum()
    print(
        f"  {name:<16}{miles:8,.0f} miles {result.served:6,} served  profit {result.profit:7,.0f}"
        f"  {time.process_time() - started:5.1f} s of CPU",
        flush=True,
    )
    return miles, result


def compare(past, today, notice, seeds):
    base = dispatch_problem(today, vehicles=0, notice=notice)
    gains = {name: [] for name in ("insertion", "batch") if name in policy_names()}
    for seed in seeds:
        print(f"Seed {seed}")
        starts = np.random.default_rng(seed).choice(base.requests.origin, 100)
        problem = replace(base, vehicles=Vehicles(start=starts, seats=10))
        full = SharingAPlan(forecast=past)
        miles, result = run(problem, "shuttles", full, seed)
        run(problem, "no prediction", replace(full, forecast_weight=0), seed)
        run(problem, "no alternatives", replace(full, forecast_weight=0, alternatives=0), seed)
        for name, gain in gains.items():
            gain.append(miles / run(problem, name, name, seed)[0] - 1)
        seconds, slowest = result.details["planning_seconds"], result.metrics["slowest_step_ms"]
        steps = [e.seconds for e in result.events if isinstance(e, events.Decided) and e.requests]
        planning = f"{seconds:.0f} s, {full.plan['cpu']:.0f} s of CPU"
        show("  Planning", planning, "600 s", seconds <= 600)
        online = f"{1000 * np.median(steps):.0f} ms, {slowest:.0f} ms"
        show("  Online step, median and slowest", online, "100 ms", slowest <= 100)
        cpu = result.details["step_cpu_ms"]
        show("  The same in CPU time", f"{np.median(cpu):.0f} ms, {max(cpu):.0f} ms")
    for name, gain in gains.items():
        print(f"Gain in miles over {name}:", ", ".join(f"{each:+.1%}" for each in gain))


if __name__ == "__main__":
    start("Proactive shuttles: 100 vehicles of 10 seats, 60 stations")
    past, today = halves()
    for setting in sys.argv[2:] or SETTINGS:
        slack, notice = SETTINGS[setting]
        print(f"\n{setting.capitalize()} windows, {len(today):,} requests")
        seeds = map(int, sys.argv[1].split(",")) if sys.argv[1:] else range(3)
        compare(with_slack(past, slack), with_slack(today, slack), notice, seeds)
