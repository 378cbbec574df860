"""Every method for routing drivers against enumeration, and the worked cases."""

from dataclasses import replace
from functools import cache
from itertools import pairwise, permutations, product

import numpy as np
import pytest
from scipy.optimize import linprog

from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.ride_routes import pricing
from ridemarket.solvers.ride_routes.baselines import benders, extensive_form, l_shaped
from ridemarket.solvers.ride_routes.packing import pack_routes
from ridemarket.solvers.ride_routes.problem import Rides
from ridemarket.solvers.ride_routes.schedule import best_schedule
from ridemarket.solvers.ride_routes.screening import least_penalties
from ridemarket.solvers.status import Status

METHODS = (pack_routes, l_shaped, benders, extensive_form)


def built(windows, shifts, minutes, travel, factors=None, **options):
    """Each stop is a place of its own, and a ride earns 20 an hour."""
    windows, shifts = np.array(windows, float), np.array(shifts, float).T.ravel()
    stops = len(windows) + len(shifts)
    service, travel = np.r_[minutes, np.zeros(len(shifts))], np.full((stops, stops), travel, float)
    factors = np.ones((stops, stops, 0)) if factors is None else factors
    return Rides(
        prize=np.array(minutes) / 3,
        opens=np.r_[windows[:, 0], shifts],
        closes=np.r_[windows[:, 1], shifts],
        enter=np.arange(stops),
        leave=np.arange(stops),
        service=service,
        travel=travel,
        sampled_service=service[:, None] * factors[np.arange(stops), np.arange(stops)],
        sampled_travel=travel[:, :, None] * factors,
        **{"waiting_penalty": 0.1, "overtime_penalty": 0.1} | options,
    )


def drawn(seed, drivers=3, rides=6, scenarios=4, **options):
    """Travel times that break the triangle inequality, and penalties large enough to matter."""
    rng = np.random.default_rng(seed)
    stops, opens, begins = (
        rides + 2 * drivers,
        rng.uniform(0, 90, rides),
        rng.uniform(0, 40, drivers),
    )
    return built(
        np.c_[opens, opens + rng.choice([0, 15, 30], rides)],
        np.c_[begins, begins + rng.uniform(40, 90, drivers)],
        rng.uniform(2, 25, rides),
        rng.uniform(0, 20, (stops, stops)),
        0.5 + rng.gamma(0.5, 1, (stops, stops, scenarios)),
        **{"waiting_penalty": 0.15, "overtime_penalty": 0.25} | options,
    )


def on_time(problem, stops):
    now = problem.opens[stops[0]]
    for tail, head in pairwise(stops):
        now = max(problem.opens[head], now + problem.service[tail] + problem.travel[tail, head])
        if now > problem.closes[head]:
            return False
    return True


def plain_penalty(problem, stops):
    """The schedule's program, written in actual start times."""
    count, days = len(stops), problem.scenarios
    if days == 0:
        return 0.0
    unit = np.eye(count * (1 + days))
    promise, actual = unit[:count], unit[count:].reshape(count, days, -1)
    cost, rows = np.zeros(len(unit)), []
    for at, day in product(range(1, count), range(days)):
        tail, head = stops[at - 1], stops[at]
        rate = problem.overtime_penalty if at == count - 1 else problem.waiting_penalty
        cost += rate * (actual[at, day] - promise[at]) / days
        minutes = problem.sampled_service[tail, day] + problem.sampled_travel[tail, head, day]
        rows += [
            (actual[at - 1, day] - actual[at, day], -minutes),
            (promise[at] - actual[at, day], 0),
        ]
        if problem.chained:
            rows += [
                (promise[at - 1] - promise[at], -problem.service[tail] - problem.travel[tail, head])
            ]
    bounds = [(problem.opens[s], problem.closes[s]) for s in stops]
    bounds += [(problem.opens[stops[0]], None)] * (count * days)
    return linprog(cost, *map(np.array, zip(*rows, strict=True)), bounds=bounds).fun


@cache
def all_routes(problem, driver):
    """Each feasible order of rides, and its penalty."""
    start = problem.rides + driver
    orders = (o for n in range(problem.rides + 1) for o in permutations(range(problem.rides), n))
    paths = {order: [start, *order, start + problem.drivers] for order in orders}
    return {o: plain_penalty(problem, path) for o, path in paths.items() if on_time(problem, path)}


def enumerated(problem):
    routes = [all_routes(problem, driver) for driver in range(problem.drivers)]
    return max(
        problem.prize[served].sum() - sum(penalty for _, penalty in choice)
        for choice in product(*(each.items() for each in routes))
        if len(served := [ride for order, _ in choice for ride in order]) == len(set(served))
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_driver_cannot_serve_two_rides_at_once(method):
    """The printed model earns 20, by a phantom tour through the return depot."""
    problem = built([(10, 15), (10, 15)], [(0, 60)], [30, 30], 10)
    assert method(problem, NO_DEADLINE).objective == pytest.approx(10)


@pytest.mark.parametrize("method", METHODS)
def test_a_distant_window_does_not_make_the_day_infeasible(method):
    """It does when big-M is the day's 720 minutes."""
    problem = built([(0, 30), (715, 745)], [(0, 60)], [30, 30], 10)
    assert method(problem, NO_DEADLINE).objective == pytest.approx(10)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("chained", "penalty"), [(True, 0.6), (False, 0.5)])
def test_the_printed_schedule_program_is_a_relaxation(method, chained, penalty):
    factors = np.tile([0.8, 1.2], (3, 3, 1))
    problem = built([(0, 30)], [(0, 50)], [30], 10, factors, chained=chained)
    found = method(problem, NO_DEADLINE)
    assert found.routes[0].penalty == pytest.approx(penalty)
    assert (found.objective, found.bound) == pytest.approx((10 - penalty, 10 - penalty))


@pytest.mark.parametrize(
    ("seed", "chained", "days"), [(0, True, 4), (1, False, 4), (2, True, 4), (3, True, 0)]
)
def test_all_methods_find_the_enumerated_optimum_on_shared_samples(seed, chained, days):
    problem = drawn(seed, scenarios=days, chained=chained)
    best = enumerated(problem)
    for method in METHODS:
        found = method(problem, NO_DEADLINE)
        assert found.status is Status.OPTIMAL
        assert (found.objective, found.bound) == pytest.approx((best, best), abs=1e-5)
        for route in found.routes:
            assert route.penalty == pytest.approx(
                all_routes(problem, route.driver)[route.rides], abs=1e-6
            )


@pytest.mark.parametrize("seed", range(4, 9))
def test_the_route_method_is_exact_and_its_early_bounds_hold(seed):
    problem = drawn(seed, chained=seed % 4 > 0)
    best = enumerated(problem)
    assert pack_routes(problem, NO_DEADLINE).objective == pytest.approx(best, abs=1e-5)
    for found in (pack_routes(problem, NO_DEADLINE, gap=0.3), pack_routes(problem, Deadline(0))):
        assert found.objective - 1e-6 <= best <= found.bound + 1e-6


@pytest.mark.parametrize("branches", [60, 0])
@pytest.mark.parametrize("chained", [True, False])
def test_screening_and_pricing_never_undervalue_a_route(chained, branches, monkeypatch):
    monkeypatch.setattr(pricing, "_BRANCHES_A_ROUTE", branches)
    monkeypatch.setattr(pricing._search, "sized", lambda steps: pricing._search.interpreted)
    problem = drawn(20, drivers=1, chained=chained)
    problem = replace(
        problem,
        closes=problem.closes + 25 * (np.arange(8) != 6),
        opens=problem.opens + 25 * (np.arange(8) == 7),
    )
    penalties = all_routes(problem, 0)
    assert len(penalties) > 30
    exact = np.array(list(penalties.values()))
    least = least_penalties(problem, [(0, order) for order in penalties], 30)
    assert (least <= exact + 1e-7).all() and least.sum() > 0.5 * exact.sum()
    assert [best_schedule(problem, 0, order).penalty for order in penalties] == pytest.approx(
        exact, abs=1e-6
    )
    gains = problem.prize - 1
    listed, rest = pricing.Pricer(problem, NO_DEADLINE).best_routes(0, gains, -5, 4)
    assert set(listed) <= set(penalties)
    for order in penalties.keys() - {(), *listed}:
        assert gains[list(order)].sum() - penalties[order] <= rest + 1e-7


@pytest.mark.parametrize("method", METHODS)
def test_no_time_still_gives_a_plan_and_a_true_bound(method):
    problem = drawn(0)
    found = method(problem, Deadline(0))
    assert found.status is Status.FEASIBLE and len(found.routes) == 3
    assert found.bound >= pack_routes(problem, NO_DEADLINE).objective
