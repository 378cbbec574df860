"""Closes the gap by listing every route that could be part of a better solution.

With feasible duals, a solution costs their sum plus its routes' reduced costs. So a route whose
reduced cost exceeds the gap is of no use, and an integer program over the others is exact.
Where those are too many the cheapest are kept, and the bound allows for the rest.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import squareform

from ridemarket._support.arrays import Bools, Floats, Ints
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.mip import Program, solve_program
from ridemarket.solvers.routing.master import depot_prices
from ridemarket.solvers.routing.prices import TOLERANCE, Effort, Prices
from ridemarket.solvers.routing.problem import Route, RoutingProblem
from ridemarket.solvers.routing.search import Search
from ridemarket.solvers.routing.tours import as_routes, as_tours, distinct, lengths, visits
from ridemarket.solvers.warm_lp import WarmLP

_MOST_TOURS = 500_000
_TOURS_PER_SECOND = 100_000
_MOST_CUT_ENTRIES = 20_000_000
_CUTS_PER_ROUND = 20
_FIRST_PROGRAM_COLUMNS = 3_000


def prove(
    problem: RoutingProblem, duals: Floats, routes: list[Route], deadline: Deadline
) -> tuple[list[Route], float]:
    """Routes no worse than those given, and a lower bound."""
    floor = float(duals.sum())
    listed = _enumerate(problem, duals, _worth_beating(problem, routes) - floor, deadline.part(0.4))
    if listed is None:
        return routes, floor
    tours, reach = listed
    pool = TourPool(problem, tours, routes)
    tightened, reduced = pool.tighten(deadline.part(0.6))
    # From here on `bound` is for solutions within the pool; others cost `floor + reach` or more.
    bound, size = tightened, _FIRST_PROGRAM_COLUMNS
    while not (problem.proves(bound, problem.cost(routes)) or deadline.passed):
        gap = _worth_beating(problem, routes) - tightened
        limit = gap if size >= len(reduced) else min(gap, np.partition(reduced, size)[size])
        routes, within = pool.best_routes(reduced <= limit, deadline)
        bound = max(bound, min(within, tightened + limit))
        if limit == gap:
            break
        size *= 4
    return routes, max(floor, min(bound, floor + reach))


def _worth_beating(problem: RoutingProblem, routes: list[Route]) -> float:
    """A little above the cost of any solution that is better than these routes."""
    return problem.cost(routes) - 0.99 * problem.step + TOLERANCE


def _enumerate(
    problem: RoutingProblem, duals: Floats, reach: float, deadline: Deadline
) -> tuple[Ints, float] | None:
    """All tours with reduced cost below the reach returned, which is as large as fits."""
    most = int(min(_MOST_TOURS, 1 + _TOURS_PER_SECOND * deadline.remaining))
    while not deadline.passed and reach > TOLERANCE:
        found = []
        effort = Effort(deadline=deadline.part(0.5))
        for depot in range(problem.depots):
            nodes, arcs = depot_prices(problem, depot, duals)
            search = Search(Prices(arcs=arcs, max_stops=problem.max_stops), reach, effort)
            if (tours := search.all_tours(1 + most // problem.depots)) is None:
                break
            found.append(nodes[tours])
        else:
            return distinct(problem, np.concatenate(found)), reach
        reach *= 0.6
    return None


class TourPool:
    """Set partitioning over fixed tours, and known routes that keep it feasible."""

    def __init__(self, problem: RoutingProblem, tours: Ints, routes: list[Route]) -> None:
        self._problem = problem
        self._tours = np.concatenate([as_tours(routes, problem.max_stops), tours])
        self._chosen = np.arange(len(self._tours)) < len(routes)
        self._cost = lengths(problem.distances, self._tours)
        self._matrix = visits(problem, self._tours)
        self._lower = np.ones(problem.customers)

    def tighten(self, deadline: Deadline) -> tuple[float, Floats]:
        """Require that enough routes touch each cluster of customers, and its complement.

        Returns a bound, and for each tour how much more a solution that uses it must cost.
        """
        problem, count = self._problem, self._problem.customers
        sets = _clusters(problem)
        needed = np.ceil(sets.sum(axis=1) / problem.max_stops)
        lp = WarmLP(self._lower, self._lower)
        inside = np.flatnonzero(self._chosen)
        lp.add_columns(self._cost[inside], self._matrix[:, inside])
        bound, reduced = 0.0, self._cost
        while (solution := lp.solve(deadline)) is not None:
            assert solution.row_duals is not None
            duals = solution.row_duals
            duals[count:] = duals[count:].clip(min=0)
            prices = self._cost - self._matrix.T @ duals
            if (value := float(duals @ self._lower + count * min(0, prices.min()))) > bound:
                bound, reduced = value, prices
            entering = np.flatnonzero(prices < -TOLERANCE)
            if len(entering):
                entering = entering[np.argsort(prices[entering], kind="stable")[: 2 * count]]
                lp.add_columns(self._cost[entering], self._matrix[:, entering])
                inside = np.r_[inside, entering]
                continue
            used = solution.x > 0
            short = needed - self._touching(sets, inside[used]) @ solution.x[used]
            worst = np.argsort(-short, kind="stable")[:_CUTS_PER_ROUND]
            worst = worst[short[worst] > 0.01]
            if not len(worst) or self._matrix.nnz > _MOST_CUT_ENTRIES:
                break
            rows = self._touching(sets[worst], np.arange(len(self._tours)))
            lp.add_rows(needed[worst], np.full(len(worst), np.inf), rows[:, inside])
            self._matrix = sparse.vstack([self._matrix, rows], format="csc")
            self._lower = np.r_[self._lower, needed[worst]]
        return bound, reduced

    def best_routes(self, allowed: Bools | bool, deadline: Deadline) -> tuple[list[Route], float]:
        """The best routes among these tours and the best so far, and a bound for those alone."""
        columns = np.flatnonzero(self._chosen | allowed)
        is_cut = np.arange(len(self._lower)) >= self._problem.customers
        program = Program(
            cost=self._cost[columns],
            matrix=self._matrix[:, columns],
            row_lower=self._lower,
            row_upper=np.where(is_cut, np.inf, 1.0),
            upper=1.0,
            integer=True,
        )
        start = self._chosen[columns].astype(float)
        solution = solve_program(program, deadline=deadline, start=start)
        if solution.objective < self._cost[self._chosen].sum():
            self._chosen[columns] = solution.x > 0.5
        return as_routes(self._tours[self._chosen]), solution.bound

    def _touching(self, sets: Bools, columns: Ints) -> Any:
        by_node = np.pad(sets.T, ((self._problem.depots, 0), (0, 0)))
        touched = np.zeros((len(columns), len(sets)), dtype=bool)
        for nodes in self._tours[columns].T:
            touched |= by_node[nodes]
        return sparse.csc_array(touched.T, dtype=float)


def _clusters(problem: RoutingProblem) -> Bools:
    count, first = problem.customers, problem.depots
    between = problem.distances[first:, first:]
    sets = list(np.eye(count, dtype=bool))
    for left, right in linkage(squareform(between + between.T), "average")[:, :2].astype(int):
        sets.append(sets[left] | sets[right])
    clusters = np.array(sets[count:])
    return np.concatenate([clusters, ~clusters])
