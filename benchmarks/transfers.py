"""Offline dispatch with transfers: the methods side by side, and published optima.

python benchmarks/transfers.py [grid] [published]
"""

import sys
import time
from collections import Counter
from itertools import groupby
from pathlib import Path

import numpy as np
from common import REFERENCE, show, start

import ridemarket as rm
from ridemarket.operations.dispatch import (
    Offline,
    Problem,
    Requests,
    Tariff,
    Travel,
    Vehicles,
    dispatch,
)
from ridemarket.solvers.transfers.search import search

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.transfer_twins import published_instance, published_optima


def grid_problem(seed: int, side: int = 10, vehicles: int = 18, riders: int = 60, **willing):
    """Lotfi's (2022) recipe, with links of a mile at 30 mph and pickups over one hour."""
    rng, nodes = np.random.default_rng(seed), np.arange(side * side).reshape(side, side)
    a = np.append(nodes[:-1], nodes[:, :-1]).tolist()
    b = np.append(nodes[1:], nodes[:, 1:]).tolist()
    travel = Travel.on(rm.Network(a + b, b + a, [2.0] * 2 * len(a), [1.0] * 2 * len(a)))
    origin = rng.integers(nodes.size, size=riders)
    destination = (origin + rng.integers(1, nodes.size, size=riders)) % nodes.size
    earliest = rng.uniform(0, 60, riders)
    latest = earliest + travel.minutes[origin, destination] + rng.uniform(15, 30, riders)
    return Problem(
        requests=Requests(
            origin=origin,
            destination=destination,
            earliest_departure=earliest,
            latest_arrival=latest,
            **willing,
        ),
        vehicles=Vehicles(start=rng.integers(nodes.size, size=vehicles)),
        travel=travel,
        tariff=Tariff(fare_per_mile=2.0),
        start_time=0,
    )


def measure(what: str, problem: Problem, policy):
    began = time.process_time()
    result = dispatch(problem, policy)
    served = f"{result.served} served, {result.metrics['transfers']} transfers"
    clocks = f"{result.seconds['solve']:.1f} s, CPU {time.process_time() - began:.1f} s"
    show(f"{what} ({served})", f"{result.profit:.1f}", clocks)
    return result


def grid(seed: int = 0) -> None:
    problem = grid_problem(seed)
    dispatch(problem, Offline(steps=100))
    measure("Online insertion", problem, "insertion")
    measure("Search, nobody transfers", grid_problem(seed, willing_to_transfer=False), Offline())
    searched = measure("Search", problem, Offline())
    columns = [
        measure(f"Columns by {pricing}", problem, Offline(method="columns", pricing=pricing)).profit
        for pricing in ("program", "search")
    ]
    show(
        "18 vehicles, 60 riders",
        f"{searched.seconds['solve']:.1f} s",
        "60 s",
        searched.seconds["solve"] <= 60,
    )
    lead = searched.profit - max(columns)
    show("Lead over the better column generation", f"{lead:.1f}", "at least 0", lead >= -1e-6)


def published() -> None:
    folder = REFERENCE / "data" / "pdpt-transfers"
    for family in ("PDPT", "PDPTWT"):
        outcomes, excess, began = Counter(), [], time.process_time()
        for name, optimum in published_optima(folder, family).items():
            instance = published_instance(folder / family / name)
            plan = search(instance, steps=500 * instance.rider_count)
            calls = [[place for place, _ in groupby(s.place for s in r)] for r in plan.routes]
            revisits = any(len(set(places)) < len(places) for places in calls)
            excess.append(-plan.profit / optimum - 1)
            shorter = "shorter, with a revisit" if revisits else "SHORTER UNDER THE SAME RULES"
            longer = "longer" if excess[-1] > 1e-5 else "equal"
            outcomes[shorter if excess[-1] < -1e-5 else longer] += 1
        print(f"{family}: {dict(outcomes)}; CPU {time.process_time() - began:.0f} s")
        print(f"  excess over the optimum: mean {np.mean(excess):.2%}, worst {max(excess):.2%}")


if __name__ == "__main__":
    start("Offline dispatch with transfers")
    for part in (grid, published):
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
