"""The same problem in another unit has the same answer, whatever a library's tolerances."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from ridemarket.solvers.deadline import NO_DEADLINE
from ridemarket.solvers.graph import Graph, SetSystem
from ridemarket.solvers.packing import pack
from ridemarket.solvers.routing.heuristic import searched_routes
from ridemarket.solvers.routing.problem import RoutingProblem
from ridemarket.solvers.stability.coalitions import least_subsidy_for_sets
from ridemarket.solvers.stability.programs import least_blocking, stable_subset


def graph(rng):
    ends = np.array([pair for pair in combinations(range(9), 2) if rng.random() < 0.5])
    return Graph(9, *ends.T.copy(), rng.uniform(5, 10, len(ends)))


def triples(rng, elements=9, sets=10):
    members = np.array([rng.permutation(elements)[:3] for _ in range(sets)])
    return SetSystem(elements, members, rng.uniform(1, 10, sets))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("build", "solve"),
    [
        (graph, lambda g: least_blocking(g, NO_DEADLINE).objective),
        (graph, lambda g: stable_subset(g, NO_DEADLINE)[0].payoffs.sum()),
        (triples, lambda s: least_subsidy_for_sets(s, NO_DEADLINE).objective),
        (lambda rng: triples(rng, 18, 30), lambda s: pack(s).removal_losses().sum()),
    ],
    ids=["blocking", "subset", "subsidy", "packing"],
)
def test_money(build, solve, seed):
    problem = build(np.random.default_rng(seed))
    answers = [
        solve(replace(problem, weight=unit * problem.weight)) / unit for unit in (1e-7, 1e13)
    ]
    assert answers == pytest.approx([solve(problem)] * 2, abs=1e-6)


@pytest.fixture(scope="module")
def town():
    rng = np.random.default_rng(0)
    points, demands = rng.random((13, 2)), np.r_[0.0, rng.integers(1, 10, 12)]
    return RoutingProblem(
        distances=np.hypot(*(points[:, None] - points).T), demands=demands, capacity=20
    )


def routed(problem):
    return searched_routes(problem, deadline=NO_DEADLINE, seed=0, patience=1500)


@pytest.mark.parametrize(("miles", "load"), [(1, 1e-5), (1, 1 / 3), (5e8, 4e7 + 0.3)])
def test_distances_and_loads(town, miles, load):
    """The best routes fill some vehicles exactly."""
    distances = (miles * town.distances).round(2 if miles > 1 else 16)
    other = replace(town, distances=distances, demands=load * town.demands, capacity=load * 20)
    assert town.cost(routed(other)) == pytest.approx(town.cost(routed(town)))


@pytest.mark.parametrize("opens", [0, 9e8])
def test_a_huge_distance_closes_a_road_and_nothing_else(town, opens):
    distances = town.distances.copy()
    distances[1, 2] = 1e6
    closed = replace(town, distances=distances, windows=np.tile([opens, opens + 5.0], (13, 1)))
    assert closed.cost(routed(closed)) == pytest.approx(town.cost(routed(town)))


def test_an_appointment_between_two_ticks_is_not_begun_early():
    """From the first appointment the second is missed, but by less than PyVRP can see."""
    windows = np.array([[0, 9], [2.00005, 2.00005], [3, 3]])
    problem = RoutingProblem(distances=1 - np.eye(3), capacity=2, windows=windows)
    assert sorted(routed(problem)) == [(0, 1), (0, 2)]
