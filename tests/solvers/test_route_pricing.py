from itertools import pairwise

import numpy as np
import pytest

from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.routing import proof
from ridemarket.solvers.routing.colouring import colourful_tours
from ridemarket.solvers.routing.heuristic import greedy_routes
from ridemarket.solvers.routing.master import PRICERS, Master
from ridemarket.solvers.routing.prices import Effort, Prices
from ridemarket.solvers.routing.problem import RoutingProblem
from ridemarket.solvers.routing.pulse import price_by_pulse
from ridemarket.solvers.routing.search import Search
from ridemarket.solvers.routing.tours import as_routes
from tests.routing_twins import coalition_costs, lp_value, random_distances, route_costs

KINDS = ("euclidean", "truncated", "arbitrary")


def random_prices(seed):
    """A pricing problem, every other one with cuts, and the reduced cost of every set."""
    rng = np.random.default_rng(seed)
    distances, stops = random_distances(rng, 8, KINDS[seed % 3]), int(rng.integers(1, 6))
    duals = np.r_[0, rng.uniform(-5, rng.uniform(5, 50), 7)]
    cuts = [tuple(rng.choice(7, size, replace=False).tolist()) for size in (3, 3, 4)] * (seed % 2)
    penalties = rng.uniform(0, 20, len(cuts)).tolist()

    def charge(group):
        counts = [sum(customer + 1 in group for customer in cut) for cut in cuts]
        return sum(
            p * (n // 2 if len(cut) == 3 else 2 * n // 3)
            for p, n, cut in zip(penalties, counts, cuts, strict=True)
        )

    prices = Prices(arcs=distances - duals, max_stops=stops, cuts=cuts, penalties=penalties)
    return prices, {s: c + charge(s) for s, c in route_costs(prices.arcs, stops).items()}, charge


def replayed(prices, tours, charge):
    """The least reduced cost among the tours of each set."""
    found = {}
    for route in as_routes(tours):
        group = frozenset(route[1:])
        assert 0 < len(group) == len(route) - 1 <= prices.max_stops
        cost = sum(prices.arcs[a, b] for a, b in pairwise((*route, 0))) + charge(group)
        found[group] = min(cost, found.get(group, np.inf))
    return found


@pytest.mark.parametrize("seed", range(48))
def test_pricers_agree_with_brute_force_under_random_duals(seed):
    prices, truth, charge = random_prices(seed)
    least, effort = min(0, *truth.values()), Effort(threads=1 + seed % 4 // 3)
    for name, pricer in PRICERS.items():
        priced = pricer(prices, effort)
        costs = replayed(prices, priced.tours, charge).values()
        assert all(cost < 0 for cost in costs)
        assert bool(costs) == (least < 0), name
        assert priced.exact or (costs and name in ("pulse", "colouring"))
        if priced.exact:
            assert min(costs, default=0) == pytest.approx(least), name


@pytest.mark.parametrize("seed", range(48))
def test_pulse_counts_the_entering_arc_in_its_bound(seed):
    prices, truth, charge = random_prices(seed)
    priced = price_by_pulse(prices, Effort(), columns=10_000)
    assert priced.exact
    found = replayed(prices, priced.tours, charge).values()
    assert min(found, default=0) == pytest.approx(min(0, *truth.values()))


@pytest.mark.parametrize("seed", range(0, 24, 2))
def test_some_colouring_finds_the_cheapest_route(seed):
    prices, truth, charge = random_prices(seed)
    efforts = (Effort(rng=np.random.default_rng(trial)) for trial in range(200))
    least = pytest.approx(min(0, *truth.values()))
    found = (replayed(prices, colourful_tours(prices, e, trials=1), charge) for e in efforts)
    assert any(min(costs.values(), default=0) == least for costs in found)


@pytest.mark.parametrize("seed", range(24))
def test_enumeration_lists_every_set_below_the_threshold(seed):
    prices, truth, charge = random_prices(seed)
    threshold = float(np.median(list(truth.values()))) + 1e-4
    search = Search(prices, threshold, Effort())
    expected = {group: cost for group, cost in truth.items() if cost < threshold}
    assert replayed(prices, search.all_tours(10_000), charge) == pytest.approx(expected)
    assert search.all_tours(len(expected) - 1) is None


@pytest.mark.parametrize("pricing", PRICERS)
def test_a_pricer_out_of_time_claims_nothing(pricing):
    assert not PRICERS[pricing](random_prices(4)[0], Effort(deadline=Deadline(0))).exact


class Countdown(Deadline):
    """Passes after being asked so many times."""

    def __init__(self, looks):
        super().__init__()
        self.looks = looks

    @property
    def passed(self):
        self.looks -= 1
        return self.looks < 0


@pytest.mark.parametrize("pricing", PRICERS)
def test_duals_are_feasible_wherever_generation_stops(pricing):
    distances = random_distances(np.random.default_rng(5), 11, "euclidean")
    problem, costs = (
        RoutingProblem(distances=distances, capacity=3, depots=2),
        route_costs(distances, 3, (0, 1)),
    )
    optimum, endings = lp_value(costs), set()
    for looks in (0, 1, 2, 3, 5, 8, 13, 21, 55, 144, 10**6):
        found = Master(problem, greedy_routes(problem), pricing).solve(
            Effort(deadline=Countdown(looks))
        )
        assert all(sum(found.duals[n - 2] for n in s) <= c + 1e-9 for s, c in costs.items())
        assert found.bound == pytest.approx(found.duals.sum())
        assert not found.solved or found.bound == pytest.approx(optimum)
        endings.add(found.solved)
    assert endings == {False, True}


@pytest.mark.parametrize("most_tours", [12, 500_000])
@pytest.mark.parametrize("seed", range(12))
def test_the_proof_finds_the_optimum_from_poor_routes_or_keeps_below_it(
    seed, most_tours, monkeypatch
):
    monkeypatch.setattr(proof, "_MOST_TOURS", most_tours)
    monkeypatch.setattr(proof, "_FIRST_PROGRAM_COLUMNS", 2)
    distances = random_distances(np.random.default_rng(seed), 11, KINDS[seed % 3])
    problem, alone = RoutingProblem(distances=distances, capacity=3), [(0, n) for n in range(1, 11)]
    optimum = coalition_costs(route_costs(distances, 3))(frozenset(range(1, 11)))
    duals = Master(problem, alone, "search").solve(Effort()).duals
    routes, bound = proof.prove(problem, duals, alone, NO_DEADLINE)
    assert problem.rounded_up(bound) <= optimum + 1e-5
    if most_tours > 12:
        assert problem.cost(routes) == pytest.approx(optimum)
        assert problem.proves(bound, optimum)


@pytest.mark.parametrize("pricing", PRICERS)
def test_subset_rows_raise_the_bound_but_not_past_the_optimum(pricing):
    gains = []
    for seed in range(5):
        distances = random_distances(np.random.default_rng(seed), 9, "euclidean")
        distances[0, 1:] = distances[1:, 0] = distances[0, 1:] + 100
        master = Master(RoutingProblem(distances=distances, capacity=3), [], pricing)
        plain = master.solve(Effort()).bound
        tightened = master.tighten(20, Effort())
        assert (
            tightened <= coalition_costs(route_costs(distances, 3))(frozenset(range(1, 9))) + 1e-9
        )
        gains.append(tightened - plain)
    assert max(gains) > 1
