"""Good routes without proof: a greedy start, and PyVRP's iterated local search."""

import math
import warnings
from typing import Any

import numpy as np

from ridemarket.arrays import Floats, Ints
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.routing.problem import Problem, Route

# PyVRP's penalty for a unit of overload is capped, and must outweigh the longest round trip.
_DISTANCE_PER_LOAD = 20_000
_NEVER = 2.0**50


def greedy_routes(problem: Problem) -> list[Route]:
    """For unit demands: start at the farthest customer left, and go on to the nearest."""
    distances, depots = problem.distances, problem.depots
    taken = np.where(np.arange(len(distances)) < depots, np.inf, 0.0)
    routes = []
    for seed in np.argsort(-distances[:depots].min(axis=0), kind="stable").tolist():
        stops: list[int] = []
        node = seed
        while not taken[node] and len(stops) < problem.max_stops:
            stops.append(node)
            taken[node] = np.inf
            node = int((distances[node] + taken).argmin())
        if stops:
            depot = int((distances[:depots, seed] + distances[stops[-1], :depots]).argmin())
            routes.append((depot, *stops))
    return routes


def searched_routes(
    problem: Problem,
    *,
    deadline: Deadline,
    seed: int,
    start: list[Route] | None = None,
    patience: float = math.inf,
    bound: float = 0.0,
) -> list[Route] | None:
    """The best feasible routes found, no worse than `start`; None if there are none.

    Stops at the deadline, at the lower `bound`, or after `patience` iterations without gain.
    """
    if deadline.passed and start is not None:
        return start
    import pyvrp

    scale = _scale(problem)
    data = _data(problem, scale, len(start or ()))
    first = problem.depots
    best, idle = math.inf, 0

    def stop(cost: float) -> bool:
        nonlocal best, idle
        best, idle = min(best, cost), 0 if cost < best else idle + 1
        reached = problem.step > 0 and problem.proves(bound, cost / scale)
        return deadline.passed or idle > patience or reached

    initial = None
    if start is not None:
        known = [pyvrp.Route(data, [node - first for node in r[1:]], r[0]) for r in start]
        initial = pyvrp.Solution(data, known)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyvrp.exceptions.PenaltyBoundWarning)
        found = pyvrp.solve(
            data, stop, seed=seed % 2**32, collect_stats=False, initial_solution=initial
        ).best
    if not found.is_feasible():
        return start
    routes = [
        (route.start_depot(), *(visit.idx + first for visit in route if visit.is_client()))
        for route in found.routes()
    ]
    return routes if start is None or problem.cost(routes) < problem.cost(start) else start


def _scale(problem: Problem) -> float:
    """What turns distances into PyVRP's integers: exactly if possible, else to five digits."""
    times = [t for t in (problem.windows, problem.service) if t is not None]
    if problem.step and all((t / problem.step == np.round(t / problem.step)).all() for t in times):
        return round(1 / problem.step)
    return float(10 ** (4 - math.floor(math.log10(problem.distances.max() or 1))))


def _up(values: Floats) -> Ints:
    return np.ceil(values - 1e-7).astype(np.int64)


def _data(problem: Problem, scale: float, routes_at_start: int) -> Any:
    """Loads and times are rounded against us, so that what PyVRP finds feasible really is."""
    import pyvrp

    nodes, first = len(problem.distances), problem.depots
    distances = np.rint(problem.distances * scale).astype(np.int64)
    whole = (problem.loads % 1 == 0).all()
    load_scale = (1 + int(distances.max()) // _DISTANCE_PER_LOAD) * (1 if whole else 1000)
    loads = _up(problem.loads * load_scale).tolist()
    capacity = int(min(problem.capacity * load_scale + 1e-7, sum(loads)))
    durations = np.zeros_like(distances)
    hours: list[dict[str, int]] = [{}] * nodes
    service = np.zeros(nodes, dtype=np.int64)
    if problem.windows is not None:
        durations = _up(problem.distances * scale)
        opens, closes = np.minimum(problem.windows * scale, _NEVER).T
        hours = [
            {"tw_early": min(early, late), "tw_late": late}
            for early, late in zip(_up(opens).tolist(), (-_up(-closes)).tolist(), strict=True)
        ]
        service = service if problem.service is None else _up(problem.service * scale)
    clients = [
        pyvrp.Client(node, [load], service_duration=int(service[node]), **hours[node])
        for node, load in enumerate(loads, start=first)
    ]
    fleet = problem.vehicles or problem.customers
    if problem.demands is None and problem.windows is None and problem.vehicles is None:
        # Idle vehicles slow the search. Good solutions seldom run them less than half full.
        fleet = min(fleet, max(routes_at_start, 2 * problem.customers // problem.max_stops + 5))
    return pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in range(nodes)],
        clients,
        [pyvrp.Depot(depot, **hours[depot]) for depot in range(first)],
        [pyvrp.VehicleType(fleet, [capacity], d, d, **hours[d]) for d in range(first)],
        [distances],
        [durations],
    )
