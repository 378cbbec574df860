"""Unit-demand routing against published figures, and against PyVRP alone.

python benchmarks/routing.py [lp] [proofs] [x] [pricers]
"""

import sys
import time
from contextlib import contextmanager

from common import REFERENCE, show, start

from ridemarket.operations.routing import read_instance, route
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.routing.heuristic import greedy_routes, searched_routes
from ridemarket.solvers.routing.master import PRICERS, Master
from ridemarket.solvers.routing.prices import Effort
from ridemarket.solvers.routing.problem import RoutingProblem
from ridemarket.solvers.routing.unit_demand import normalised

DATA = REFERENCE / "data"
OPTIMA = {
    3: {"C101": 919.8, "R101": 1131.1, "RC101": 1558.2},
    4: {"C101": 723.9, "R101": 928.1, "RC101": 1221.3},
}


@contextmanager
def clocked():
    """CPU time is this process's; large integer programs run in another."""
    took = {}
    wall, cpu = time.perf_counter(), time.process_time()
    yield took
    took["wall"] = time.perf_counter() - wall
    took["text"] = f"{took['wall']:.1f} s, CPU {time.process_time() - cpu:.1f} s"


def solomon(name, nodes):
    return read_instance(DATA / f"solomon/{name}.txt", first_nodes=nodes, rounding="truncate1")


def root_lp(instance, stops, pricing="search", threads=1):
    problem, factor = normalised(RoutingProblem(distances=instance.distances, capacity=stops))
    master = Master(problem, greedy_routes(problem), pricing)
    relaxation = master.solve(Effort(deadline=Deadline(120), threads=threads))
    return relaxation.bound / factor, relaxation.solved


def lp():
    for file, rounding, published, seconds in (
        ("gehring-homberger/r1_6_1.txt", "truncate1", 46942.008, 10),
        ("cvrp-x/X-n957-k87.vrp", "nearest", 275861.95, 20),
    ):
        instance = read_instance(DATA / file, rounding=rounding)
        with clocked() as took:
            bound, solved = root_lp(instance, 3)
        met = solved and abs(bound - published) < 0.011 and took["wall"] <= seconds
        show(f"Root LP of {instance.name}, Q=3: {bound:.3f}", took["text"], f"{seconds} s", met)


def proofs():
    for stops, optima in OPTIMA.items():
        for name, optimum in optima.items():
            with clocked() as took:
                result = route(solomon(name, 51), max_stops=stops)
            met = result.status == "optimal" and abs(result.cost - optimum) < 1e-6
            what = f"{name}, 51 nodes, Q={stops}: {result.cost:.1f}, {result.status}"
            show(what, took["text"], f"{optimum}, proven", met)


def x(seconds=59):
    for name in ("X-n219-k73", "X-n376-k94", "X-n655-k131", "X-n317-k53"):
        instance = read_instance(DATA / f"cvrp-x/{name}.vrp")
        known = float((DATA / f"cvrp-x/{name}.sol").read_text().split()[-1])
        with clocked() as took:
            result = route(instance, time_limit=seconds)
        excess = result.cost / known - 1
        what = f"{name}: {result.cost:.0f} ({excess:+.3%}), bound {result.bound:.0f}"
        met = excess <= 0.005 and result.bound <= known and took["wall"] <= 60
        show(f"{what}, {result.status}", took["text"], "0.5% in 60 s", met)
        problem = RoutingProblem(distances=instance.distances, capacity=instance.capacity)
        with clocked() as took:
            cost = problem.cost(searched_routes(problem, deadline=Deadline(seconds), seed=0))
        show(f"  PyVRP alone: {cost:.0f} ({cost / known - 1:+.3%}), no bound", took["text"])


def pricers():
    for pricing in PRICERS:
        root_lp(solomon("R101", 51), 3, pricing)
        for threads in (1,) if pricing == "labelling" else (1, 2):
            with clocked() as took:
                bound, _ = root_lp(solomon("R101", 101), 4, pricing, threads)
            show(f"R101, Q=4, {pricing}, threads={threads}: {bound:.4f}", took["text"])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (lp, proofs, x, pricers)}
    if unknown := set(sys.argv[1:]) - set(parts):
        sys.exit(f"No part is named {', '.join(unknown)}. Choose from: {', '.join(parts)}.")
    start("Routing")
    root_lp(solomon("R101", 101), 4)  # Compiles the kernels.
    for name in sys.argv[1:] or ("lp", "proofs", "x", "pricers"):
        parts[name]()
