"""The toy example is that of Tafreshian (2021), Chapter 3, with stations counted from 0."""

from dataclasses import replace
from itertools import islice, pairwise

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.sparse.csgraph import shortest_path

from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.shuttles.kernels import load_route, weigh_route
from ridemarket.solvers.shuttles.model import ShuttleService, StationDemand
from ridemarket.solvers.shuttles.pool import TimetablePool, plan_pool
from ridemarket.solvers.shuttles.search import corridor, improve_route, sweeps
from ridemarket.solvers.shuttles.switching import Switchboard

LINKS = np.array([[0, 1, 2, 0], [1, 0, 0, 1], [2, 0, 0, 2], [0, 1, 2, 0]])
TOY = ShuttleService(
    links=LINKS,
    direct=shortest_path(LINKS).astype(int),
    fares=np.array([[0, 0.5, 2, 2.5], [0.5, 0, 2.5, 2], [2, 2.5, 0, 2], [2.5, 2, 2, 0]]),
    last_step=6,
    wait=1,  # The example's two steps of asking.
    detour=3,
    delay=99,
)
RATES = np.array(
    [
        [[0, 3.3, 5.2, 8.0], [1.2, 0, 3.5, 6.9], [1.6, 3.6, 0, 2.1], [5.3, 6.3, 9.4, 0]],
        [[0, 2.5, 5.1, 7.9], [1.4, 0, 3.8, 6.6], [3.2, 2.8, 0, 1.2], [6.3, 5.6, 8.5, 0]],
        [[0, 2.5, 5.7, 8.0], [1.4, 0, 4.6, 6.7], [2.2, 3.6, 0, 1.0], [5.2, 5.8, 7.4, 0]],
        [[0, 2.7, 5.0, 8.0], [0.9, 0, 5.1, 6.7], [2.7, 3.3, 0, 1.0], [5.9, 5.9, 7.4, 0]],
        [[0, 1.8, 5.1, 8.3], [1.6, 0, 0.0, 7.5], [1.6, 0.0, 0, 1.3], [6.3, 7.1, 8.2, 0]],
        [[0, 2.3, 0.0, 0.0], [1.0, 0, 0.0, 6.7], [0.0, 0.0, 0, 0.0], [0.0, 5.7, 0.0, 0]],
    ]
)
FORECAST = StationDemand.from_rates(RATES)
LOOP = np.array([(0, 2), (2, 3), (3, 1), (4, 0), (6, 2)])


def each_step(*stations, start=0):
    return np.array(list(enumerate(stations, start)))


def all_routes(route):
    step, station = route[-1]
    if step == TOY.last_step:
        yield np.array(route)
    for to in range(4):
        steps = 1 if to == station else LINKS[station, to]
        if steps and step + steps <= TOY.last_step:
            yield from all_routes([*route, (step + steps, to)])


def exact_worth(service, route, rates, seats):
    """One variable for each step of asking, boarding stop and alighting stop."""
    rides = [
        (asks, i, j)
        for i, (leaves, origin) in enumerate(route)
        for j, (arrives, to) in enumerate(route)
        for asks in range(max(0, leaves - service.wait), min(leaves + 1, len(rates)))
        if i < j
        and arrives - service.direct[origin, to]
        <= min(leaves + service.detour, asks + service.delay)
    ]
    if not rides:
        return 0.0
    trips = [(asks, route[i, 1], route[j, 1]) for asks, i, j in rides]
    kinds = sorted(set(trips))
    rows = [[trip == kind for trip in trips] for kind in kinds]
    rows += [[i <= leg < j for _, i, j in rides] for leg in range(len(route))]
    limits = [rates[kind] for kind in kinds] + [seats] * len(route)
    return -linprog([-service.fares[trip[1:]] for trip in trips], rows, limits).fun


def random_line(rng, stations=9):
    direct = abs(np.subtract.outer(*[np.arange(stations)] * 2))
    limits = dict(zip(("wait", "detour", "delay"), rng.integers(0, 5, 3).tolist(), strict=True))
    fares = rng.random(direct.shape) * direct
    return ShuttleService(links=direct, direct=direct, fares=fares, last_step=14, **limits)


def drive(service, stations):
    legs = [max(1, service.links[pair]) for pair in pairwise(stations)]
    return np.column_stack((np.cumsum([0, *legs]), stations))


def test_published_load_of_a_fixed_route():
    counts = np.zeros((6, 4, 4))
    counts[0, 2], counts[2, 3] = (3, 3, 0, 0), (15, 13, 13, 0)
    counts[3, 1], counts[4, 0] = (4, 0, 5, 0), (0, 0, 9, 0)
    assert TOY.load(LOOP, StationDemand.from_rates(counts), 10).worth == pytest.approx(46.5)
    assert TOY.load(LOOP, FORECAST, 10).worth == pytest.approx(51.0)


# Two aboard and seven promised, then fifteen who have just asked.
HELD = [(-1, 3, 0, 0, 6, 9, 2, 0), (1, 3, 2, 3, 9, 4, 5, 1), (1, 0, 2, 3, 9, 4, 2, 2)]
ASKING = [
    (origin, to, 2, 3, 9, 4, 1, 3 + name)
    for name, (origin, to) in enumerate([(1, 3)] * 6 + [(1, 0)] * 4 + [(3, 1)] * 5)
]
CURRENT, OTHER = each_step(1, 0, 1, 3, 1, start=2), each_step(1, 3, 1, 0, 1, start=2)


@pytest.mark.parametrize(("route", "published"), [(CURRENT, 14.5), (OTHER, 17.4)])
def test_published_worth_of_a_route_online(route, published):
    riders = np.array(HELD + ASKING)
    fares, promised = TOY.fares[riders[:, 0], riders[:, 1]], riders[:, 7] < 3
    worth, _ = weigh_route.interpreted(
        route, riders, fares, promised, 10.0, TOY.tables(FORECAST), 3, 0.5
    )
    assert worth == pytest.approx(published)


@pytest.mark.parametrize(("last_dropoff", "chosen"), [(9, OTHER), (3, CURRENT)])
def test_a_shuttle_switches_only_if_it_keeps_its_promises(last_dropoff, chosen):
    pool = TimetablePool([[CURRENT, OTHER]], [FORECAST], 0.0)
    board = Switchboard(TOY, pool, np.array([10]), weight=0.5, rounds=1)
    shuttle = board.shuttles[0]
    shuttle.riders, shuttle.stops = np.array(HELD), np.array([(0, 3), (0, 3), (0, 1)])
    shuttle.riders[2, 4] = last_dropoff
    riders = np.array(ASKING)
    board.step(2, riders, TOY.fares[riders[:, 0], riders[:, 1]])
    assert np.array_equal(shuttle.route, chosen)


def test_the_best_of_all_toy_routes_is_found_from_every_start():
    routes = [route for station in range(4) for route in all_routes([(0, station)])]
    worths = [TOY.load(route, FORECAST, 10).worth for route in routes]
    best = routes[np.argmax(worths)]
    assert (len(routes), max(worths)) == (874, pytest.approx(113.8))
    assert exact_worth(TOY, best, RATES, 10) == pytest.approx(113.8)
    for seed in range(10):
        found = improve_route(TOY, FORECAST, 10, each_step(*[1] * 7), np.random.default_rng(seed))
        assert np.array_equal(found, each_step(1, 3, 1, 3, 1, 3, 1))


@pytest.mark.parametrize("seed", range(60))
def test_selection_is_exact_without_repeats_and_never_above_the_exact_model(seed):
    rng = np.random.default_rng(seed)
    service, seats = random_line(rng), int(rng.integers(1, 6))
    rates = rng.poisson(0.7, (30, 9, 9)) * (rng.random((30, 9, 9)) if seed % 2 else 1.0)
    demand = StationDemand.from_rates(rates)
    once = drive(service, np.argsort(np.arange(9) + rng.normal(0, 1, 9)))
    again = drive(service, rng.integers(3, size=9))
    assert service.load(once, demand, seats).worth == pytest.approx(
        exact_worth(service, once, rates, seats)
    )
    load = service.load(again, demand, seats)
    assert load.worth <= exact_worth(service, again, rates, seats) + 1e-7
    demand.add(load, -1)
    assert np.diff(demand.cumulative).min() > -1e-7


def test_a_rider_is_offered_only_the_first_visit():
    rates = np.zeros((1, 4, 4))
    rates[0, 0, 1] = 2
    service, route = replace(TOY, wait=2), each_step(0, 1, 0, 1)
    taken = load_route.interpreted(route, service.tables(StationDemand.from_rates(rates)), 1.0)[1]
    assert taken.sum() == 1
    assert exact_worth(service, route, rates, 1) == 2 * TOY.fares[0, 1]


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_sweeps_never_lose_worth_or_overstate_it(seed, exact):
    rng = np.random.default_rng(seed)
    service, demand = random_line(rng), StationDemand.from_rates(rng.random((12, 9, 9)))
    found = list(islice(sweeps(service, demand, 3, each_step(*[4] * 15), rng, exact=exact), 5))
    assert np.diff([worth for worth, _ in found]).min() > -1e-7
    for worth, route in found:
        assert np.array_equal(route, drive(service, route[:, 1]))
        assert (*route[0], route[-1, 0]) == (0, 4, 14)
        carried = service.load(route, demand, 3).worth
        assert worth == pytest.approx(carried) if exact else worth <= carried + 1e-7


def test_a_corridor_keeps_every_pickup():
    base = each_step(0, 1, 0, 1, 0, 1, 0)
    allowed = corridor(TOY, base, base[2:5], 1)
    inside = [route for route in all_routes([(0, 0)]) if allowed[tuple(route.T)].all()]
    assert len(inside) > 1
    assert all(set(map(tuple, base[2:5])) <= set(map(tuple, route)) for route in inside)


def test_more_passes_never_plan_less_and_no_rider_is_counted_twice():
    def plan(**options):
        starts, rng = np.array([(0, 0), (0, 2), (1, 3)] * 3), np.random.default_rng(0)
        return plan_pool(TOY, RATES, starts, np.full(9, 10), rng, reach=2, **options)

    one, two = plan(alternatives=0), plan(alternatives=0, passes=2)
    assert 0 < one.worth <= two.worth + 1e-7
    shared = sum(np.diff(share.cumulative)[share.rows.ravel()] for share in two.shares)
    assert (shared <= np.diff(FORECAST.cumulative) + 1e-7).all()
    assert plan(alternatives=3, deadline=Deadline(0)).worth == 0
