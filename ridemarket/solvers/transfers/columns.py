"""Lotfi's (2022) modified column generation: columns of one vehicle, or two joined by transfers.

It is a heuristic. No vehicle gets two partners and pricing sees only part of the problem, so
the value of its linear program bounds nothing and is not reported.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np
from scipy.sparse.csgraph import dijkstra

from ridemarket._support.arrays import Floats, Ints
from ridemarket.errors import InputError, SolverError
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.transfers.elementary import road_graph, solve_elementary
from ridemarket.solvers.transfers.groups import GroupPool, groups_of
from ridemarket.solvers.transfers.instance import (
    DROPOFF,
    NONE,
    PICKUP,
    TOLERANCE,
    Instance,
    RiderStop,
    Roads,
    Routes,
    TransferPlan,
)
from ridemarket.solvers.transfers.search import search
from ridemarket.solvers.transfers.timing import timed

_RIDERS_PER_PROGRAM = 6
_SECONDS_PER_PROGRAM = 2.0
_SEARCH_STEPS = 50
_AUGMENTATIONS = 5
_PENALTY = 2.0
_STALL = 1e-3


def generate_columns(
    instance: Instance,
    roads: Roads | None = None,
    *,
    start: Routes = (),
    approach_minutes: float = np.inf,
    seed: int = 0,
    deadline: Deadline = NO_DEADLINE,
) -> TransferPlan:
    """Price by the program over links, as published, or by the search if `roads` is None.

    A vehicle considers riders within `approach_minutes` of its start, and partners within twice
    that. Pairs are priced once single vehicles yield nothing, or half the time has gone.
    """
    pool, known = GroupPool(instance), start or _first_routes(instance, seed)
    for group in groups_of(enumerate(known)):
        pool.add(group)
    singles = [np.array([v]) for v in range(instance.vehicle_count)]
    rng, pricing, early = np.random.default_rng(seed), deadline.part(0.9), deadline.part(0.5)
    hurried = False

    def price(vehicles: Ints, duals: Floats) -> bool:
        nonlocal hurried
        riders = _candidates(instance, vehicles, duals, approach_minutes)
        if roads is not None:
            riders = riders[: max(_RIDERS_PER_PROGRAM, np.sum(instance.riders.aboard[riders] >= 0))]
        if not len(riders) or (len(vehicles) > 1 and not instance.riders.transfers[riders].any()):
            return False
        clock = Deadline(_SECONDS_PER_PROGRAM)
        part, added = instance.part(vehicles, riders, duals), False
        for routes in _priced(part, roads, int(rng.integers(2**31)), pricing):
            renamed = [tuple(s._replace(rider=int(riders[s.rider])) for s in r) for r in routes]
            for group in groups_of(zip(vehicles.tolist(), renamed, strict=True)):
                added |= pool.add(group, duals)
        hurried |= clock.passed
        return added

    def sweep(subproblems: list[Ints]) -> bool:
        added, duals = False, pool.duals()
        for index in rng.permutation(len(subproblems)):
            if pricing.passed:
                return False
            if price(subproblems[index], duals):
                added, duals = True, pool.duals()
        return added

    apart = instance.minutes[np.ix_(instance.vehicles.start, instance.vehicles.start)]
    near = np.minimum(apart, apart.T) <= 2 * approach_minutes
    pairs = [np.array(pair) for pair in combinations(range(len(singles)), 2) if near[pair]]
    while (sweep(singles) and not early.passed) or sweep(pairs):
        pass
    hurried |= early.passed
    return replace(timed(instance, pool.pack(known, deadline)), hurried=hurried or deadline.passed)


def _first_routes(instance: Instance, seed: int) -> Routes:
    """One rider for each vehicle or, where some must be served, a short search's routes."""
    riders = instance.riders
    if riders.required.any():
        steps = 20 * instance.rider_count
        return search(instance, steps=steps, seed=seed, recombine=False).routes
    routes: list[tuple[RiderStop, ...]] = []
    tolls = np.zeros(instance.rider_count)
    for v in range(instance.vehicle_count):
        routes.append(())
        for r in _candidates(instance, np.array([v]), tolls, np.inf)[:1].tolist():
            ends = (PICKUP, int(riders.origin[r])), (DROPOFF, int(riders.destination[r]))
            alone = instance.part(np.array([v]), np.array([r]), tolls)
            with suppress(SolverError):
                timed(alone, (tuple(RiderStop(0, *end) for end in ends),))
                routes[v], tolls[r] = tuple(RiderStop(r, *end) for end in ends), np.inf
    return tuple(routes)


def _candidates(instance: Instance, vehicles: Ints, tolls: Floats, approach_minutes: float) -> Ints:
    """Riders aboard, then those in reach whose fare covers their toll, most promising first."""
    riders, starts = instance.riders, instance.vehicles.start[vehicles]
    approach = instance.minutes[np.ix_(starts, riders.origin)]
    pickup = np.maximum(instance.vehicles.ready[vehicles, None] + approach, riders.earliest_pickup)
    direct = instance.minutes[riders.origin, riders.destination]
    latest = np.minimum(riders.latest_pickup, riders.latest_dropoff - direct)
    in_reach = ((pickup <= latest + TOLERANCE) & (approach <= approach_minutes)).any(axis=0)
    net = riders.fare - tolls[: instance.rider_count]
    aboard = np.isin(riders.aboard, vehicles)
    chosen = np.flatnonzero(aboard | (in_reach & (riders.aboard == NONE) & (net > 0)))
    promise = net[chosen] - instance.cost[np.ix_(starts, riders.origin[chosen])].min(axis=0)
    return chosen[np.lexsort((-promise, ~aboard[chosen]))]


def _priced(part: Instance, roads: Roads | None, seed: int, deadline: Deadline) -> Iterator[Routes]:
    # A subproblem that is too large, too slow or infeasible without revisits gives no column.
    with suppress(SolverError, InputError):
        if roads is None:
            yield search(part, steps=_SEARCH_STEPS, seed=seed, recombine=False).routes
            return
        previous = -np.inf
        for links in augmented_networks(part, roads):
            limit = deadline.part(1.0, at_most=_SECONDS_PER_PROGRAM)
            routes, solution = solve_elementary(part, roads, links=links, deadline=limit)
            yield timed(part, routes).routes
            if limit.passed or solution.objective - previous <= _STALL * abs(solution.objective):
                return
            previous = solution.objective


def augmented_networks(instance: Instance, roads: Roads) -> Iterator[Ints]:
    """Ever larger sets of links: fastest paths between all stops, then paths that avoid those."""
    riders = instance.riders
    targets = np.unique(roads.node_of_place[np.append(riders.origin, riders.destination)])
    sources = np.union1d(targets, roads.node_of_place[instance.vehicles.start])
    weights, kept = roads.minutes.astype(float), np.zeros(len(roads.tail), dtype=bool)
    for _ in range(_AUGMENTATIONS):
        graph, links = road_graph(roads, np.arange(len(kept)), weights)
        ends = zip(roads.tail[links].tolist(), roads.head[links].tolist(), strict=True)
        link_between, used = dict(zip(ends, links.tolist(), strict=True)), np.zeros_like(kept)
        for before in dijkstra(graph, indices=sources, return_predecessors=True)[1].tolist():
            for node in targets.tolist():
                while before[node] >= 0:
                    used[link_between[before[node], node]] = True
                    node = before[node]
        weights[used] *= _PENALTY
        if np.any(used & ~kept):
            kept |= used
            yield np.flatnonzero(kept)
