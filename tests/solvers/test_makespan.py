"""Least-makespan routing against Held-Karp tours and a dynamic program over vehicles."""

from functools import cache
from itertools import combinations

import numpy as np
import pytest

from ridemarket.errors import InputError
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.routing.makespan import subset_program
from ridemarket.solvers.routing.makespan.covering import cover, most_rounds
from ridemarket.solvers.routing.makespan.local_search import two_opt
from ridemarket.solvers.routing.makespan.oracles import ExactOracle
from ridemarket.solvers.routing.makespan.problem import MakespanProblem
from ridemarket.solvers.routing.makespan.solve import minimise_makespan


def subsets(items):
    return [frozenset(c) for size in range(len(items) + 1) for c in combinations(items, size)]


def held_karp(distance):
    @cache
    def home(left, here=0):
        ways = (distance[here, there] + home(left - {there}, there) for there in left)
        return min(ways, default=distance[here, 0])

    return home


def optimum(problem):
    tour = held_karp(problem.distance)

    @cache
    def best(vehicle, left):
        if vehicle == problem.vehicles:
            return np.inf if left else 0.0
        own = subsets([customer for customer in left if problem.allowed[vehicle, customer]])
        return min(max(tour(some), best(vehicle + 1, left - some)) for some in own)

    return best(0, frozenset(range(1, problem.customers + 1)))


def drawn(seed, customers=6, vehicles=3):
    """By turns: on a plane, on one-way streets, and with distances that follow no rule."""
    rng, nodes = np.random.default_rng(seed), customers + 1
    allowed = rng.random((vehicles, nodes)) < 0.5
    allowed[rng.integers(vehicles, size=nodes), np.arange(nodes)] = True
    points = rng.integers(6, size=(nodes, 2))
    wild = MakespanProblem(rng.integers(20, size=(nodes, nodes)), allowed)
    plane = np.linalg.norm(points[:, None] - points, axis=2)
    return MakespanProblem((plane, wild.shortest, wild.distance)[seed % 3], allowed)


def solved(problem, **options):
    found = minimise_makespan(problem, rng=np.random.default_rng(0), **options)
    visited = sorted(customer for tour in found.tours for customer in tour)
    assert visited == list(range(1, problem.customers + 1))
    assert all(problem.allowed[vehicle, tour].all() for vehicle, tour in enumerate(found.tours))
    return found


@pytest.mark.parametrize("seed", range(24))
def test_bounds_guarantees_and_the_exact_model_agree_with_the_twin(seed, monkeypatch):
    problem = drawn(seed, 1 + seed % 8)
    best = optimum(problem)
    for oracle in ("exact", "insertion"):
        plain, moved = (solved(problem, oracle=oracle, search=s) for s in ("none", "relocate"))
        assert plain.bound - 1e-9 <= best <= moved.makespan + 1e-9 <= plain.makespan + 2e-9
        assert (plain.factor is not None) == (oracle == "exact" and problem.is_metric)
        assert plain.factor is None or plain.makespan <= plain.factor * best
    for most_subsets in (10_000, 0):  # With none allowed, the arc model is used.
        monkeypatch.setattr(subset_program, "_MOST_SUBSETS", most_subsets)
        exact = solved(problem, oracle="insertion", search="none", exact=True)
        assert (exact.makespan, exact.status) == (pytest.approx(best), "optimal")


@pytest.mark.parametrize("seed", range(6))
def test_rebuilding_finds_small_optima(seed):
    problem = drawn(seed, 9)
    assert solved(problem, oracle="insertion").makespan == pytest.approx(optimum(problem))


@pytest.mark.parametrize("seed", range(9))
def test_the_exact_oracle_visits_the_most(seed):
    problem, waiting = drawn(seed, 8, 2), np.arange(9) != 3
    tour, own = held_karp(problem.distance), np.flatnonzero(waiting & problem.allowed[0])
    for budget in (0, 7.5, 12.5, 30.5):
        found = ExactOracle(problem)(0, waiting, budget)
        assert len(found) == max(len(some) for some in subsets(own) if tour(some) <= budget)
        assert problem.length(found) <= budget
        assert set(found) <= set(own)


def test_two_customers_can_need_two_rounds():
    problem = MakespanProblem(1 - np.eye(3), np.ones((1, 3)))
    assert cover(problem, ExactOracle(problem), 2, NO_DEADLINE) == [[1, 2]]
    assert len(ExactOracle(problem)(0, np.ones(3, bool), 2)) == 1
    assert most_rounds(2) == 2


def test_the_makespan_of_the_set_cover_reduction_is_the_smallest_cover():
    # Each site holds a copy of every element, and there each vehicle plays a different set.
    sets = [{0, 1}, {1, 2}, {2, 3}]
    count, elements = len(sets), 4
    place = np.append(-1, np.repeat(np.arange(count), elements))
    distance = np.where(place[:, None] == place, 0, 1.0)
    distance[0, 1:] = distance[1:, 0] = 0.5
    allowed = np.zeros((count, len(place)), dtype=bool)
    for vehicle in range(count):
        for group in range(count):
            allowed[
                vehicle, [1 + group * elements + e for e in sets[(vehicle + group) % count]]
            ] = True
    assert solved(MakespanProblem(distance, allowed), exact=True).makespan == 2


def test_two_opt_leaves_no_reversal_that_helps_on_one_way_streets():
    problem = drawn(2, 9)
    tour = two_opt(problem.distance, list(range(1, 10)), NO_DEADLINE)
    others = (tour[:i] + tour[i:j][::-1] + tour[j:] for i, j in combinations(range(10), 2))
    assert problem.length(tour) == min(map(problem.length, others))


def test_without_time_there_are_tours_and_a_bound_but_no_factor():
    found = solved(problem := drawn(0, 8), exact=True, deadline=Deadline(0))
    assert (found.factor, found.status) == (None, "feasible")
    assert 0 < found.bound <= optimum(problem)


def test_no_customers_is_a_normal_result():
    assert solved(drawn(0, 0), exact=True).makespan == 0


def test_impossible_requests_are_refused():
    with pytest.raises(InputError, match="customer 2"):
        MakespanProblem(np.ones((3, 3)), np.array([[1, 1, 0]]))
    with pytest.raises(InputError, match="insertion"):
        solved(drawn(0, 20, 1), oracle="exact")
