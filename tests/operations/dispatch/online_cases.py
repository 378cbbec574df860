"""Small problems for the online policies, and a brute-force twin of their insertion."""

from itertools import combinations_with_replacement, pairwise, permutations, product

import numpy as np

import ridemarket as rm
from ridemarket.operations.dispatch import Problem, Requests, Stop, Tariff, Travel, Vehicles


def roads(links, minutes, miles, **options):
    ends = [*links, *(link[::-1] for link in links)]
    minutes, miles = (np.resize(each, len(ends)) for each in (minutes, miles))
    return Travel.on(rm.Network(*zip(*ends, strict=True), minutes, miles, **options))


def on(travel, starts, trips, *, seats=4, columns=None, **options):
    """Trips are (origin, destination, earliest, latest), all announced at time 0."""
    origin, destination, earliest, latest = zip(*trips, strict=True)
    requests = Requests(
        origin=travel.locate(origin),
        destination=travel.locate(destination),
        earliest_departure=earliest,
        latest_arrival=latest,
        **{"announcement_time": 0} | (columns or {}),
    )
    vehicles = Vehicles(start=travel.locate(starts), seats=seats)
    return Problem(requests=requests, vehicles=vehicles, travel=travel, **options)


def line(starts, trips, **options):
    return on(roads(list(pairwise(range(19))), 2, 1), starts, trips, **options)


def cross(windows=((0, 20),) * 3, transfers=(False, False, True), forbidden=(), **tariff):
    travel = roads([("C", arm) for arm in "WENS"], 10, 5)
    trips = [(*ends, *window) for ends, window in zip(("WE", "NS", "WS"), windows, strict=True)]
    return on(
        travel,
        list("WN"),
        trips,
        columns={"willing_to_transfer": transfers},
        tariff=Tariff(fare_per_mile=2, **tariff),
        forbidden_transfers=travel.locate(forbidden).tolist(),
    )


def random_problem(seed, requests=12, side=3):
    rng = np.random.default_rng(seed)
    cells = list(product(range(side), repeat=2))
    links = [(a, b) for a in cells for b in cells if (b[0] - a[0], b[1] - a[1]) in ((0, 1), (1, 0))]
    travel = roads(
        links,
        rng.integers(1, 5, 2 * len(links)),
        rng.uniform(0.5, 1.5, 2 * len(links)),
        coordinates={str(cell): (cell[0] / 100, cell[1] / 100) for cell in cells},
        stop_only=cells[4:5] if seed % 5 == 4 else (),
    )
    origin, destination = rng.integers(len(cells), size=(2, requests))
    announced = rng.uniform(0, 5, requests)
    earliest = announced + rng.uniform(0, 4, requests)
    return Problem(
        requests=Requests(
            origin=origin,
            destination=destination,
            announcement_time=announced,
            earliest_departure=earliest,
            latest_arrival=earliest
            + travel.minutes[origin, destination]
            + rng.uniform(2, 20, requests),
            willing_to_share=rng.random(requests) < 0.85,
            willing_to_transfer=rng.random(requests) < 0.85,
        ),
        vehicles=Vehicles(start=rng.integers(len(cells), size=4), seats=[2, 3, 4, 4]),
        travel=travel,
        tariff=Tariff(transfer_discount=0.01, share_discount=0.02 if seed % 2 else 0),
        forbidden_transfers={0},
        promise_slack=3 if seed % 3 == 2 else np.inf,
    )


def insertions(plans, vehicle, request, start, end):
    old = plans.routes[vehicle]
    board, leave = Stop(start, "pickup", request), Stop(end, "dropoff", request)
    for i, j in combinations_with_replacement(range(len(old) + 1), 2):
        yield (*old[:i], board, *old[i:j], leave, *old[j:])


def every_ride(plans, request):
    """Gain, drop-off time and number of vehicles of every feasible ride, by trying them all."""
    problem = plans.problem
    start, end = problem.requests.origin[request], problem.requests.destination[request]
    fleet = range(len(problem.vehicles))
    options = [{v: route} for v in fleet for route in insertions(plans, v, request, start, end)]
    nodes = set(range(len(problem.travel))) - problem.forbidden_transfers - {start, end}
    for node, (v, w) in product(nodes, permutations(fleet, 2)):
        if problem.requests.willing_to_transfer[request]:
            firsts = insertions(plans, v, request, start, node)
            seconds = insertions(plans, w, request, node, end)
            options += [{v: a, w: b} for a, b in product(firsts, seconds)]
    for routes in options:
        if (times := plans.schedule(routes)) is not None:
            added = sum(plans.miles(v, routes[v]) - plans.miles(v, plans.routes[v]) for v in routes)
            fare = problem.fare(request, transferred=len(routes) == 2)
            last = list(routes)[-1]
            arrival = times[last][routes[last].index(Stop(end, "dropoff", request))]
            yield fare - problem.tariff.cost_per_mile * added, arrival, len(routes)
