"""The least subsidy by Lagrangian relaxation: Algorithm 5.1 of Tafreshian 2021.

Two corrections: payoffs are capped, without which the second subproblem can be unbounded, and
each matching is completed before it is stabilised.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ridemarket._support.arrays import Bools, Floats
from ridemarket._support.progress import track
from ridemarket.errors import TimeLimitError
from ridemarket.solvers.general import least_cover, match_general
from ridemarket.solvers.mip import Program, solve_program
from ridemarket.solvers.stability.incumbent import TOLERANCE, Incumbent
from ridemarket.solvers.status import Status

_FIRST_SCALE, _PATIENCE = 0.5, 8


class _Iterate(NamedTuple):
    """Multipliers for the edges' and then the vertices' constraints, and what they gave."""

    multipliers: Floats
    bound: float
    violations: Floats


def relax_and_step(best: Incumbent, *, gap: float, most_steps: int) -> None:
    """Improve `best` until it is within `gap`, or time or steps run out."""
    if best.within(gap) or best.deadline.passed:
        return
    relaxation = _Relaxation(best)
    current = leader = relaxation.solve(np.zeros(len(best.graph.tail) + best.graph.vertices))
    scale, stalled = _FIRST_SCALE, 0
    for step in track(range(1, most_steps + 1), "Subgradient steps"):
        if current is None or leader is None or not current.violations.any():
            return
        # A slack constraint whose multiplier is already zero cannot move, so it is no part of
        # the step's length. Counting those, as printed, shrinks the steps to nothing.
        direction = np.where(
            current.multipliers > 0, current.violations, np.maximum(0.0, current.violations)
        )
        length = scale * (best.upper - current.bound) / max(float(direction @ direction), TOLERANCE)
        current = relaxation.solve(np.maximum(0.0, current.multipliers + length * direction))
        if current is None:
            return
        best.raise_bound(current.bound)
        best.record(step)
        if best.within(gap):
            return
        stalled += 1
        if current.bound > leader.bound:
            leader, stalled = current, 0
        elif stalled > _PATIENCE:
            current, scale, stalled = leader, scale / 2, 0


class _Relaxation:
    def __init__(self, best: Incumbent) -> None:
        self.best = best
        graph = best.graph
        self._incidence = graph.as_sets().incidence()
        self._cap = graph.as_sets().heaviest_at()
        self._most_subsidy = self._incidence.T @ self._cap - graph.weight
        self._cover = least_cover(best.matching.fractional)
        self._matching = best.matching
        self._rows: Bools = self._incidence.T @ self._cover - graph.weight <= TOLERANCE

    def solve(self, multipliers: Floats) -> _Iterate | None:
        """Both subproblems, or None if time runs out."""
        graph, incidence = self.best.graph, self._incidence
        on_edges, on_vertices = np.split(multipliers, [len(graph.tail)])
        at_ends = incidence.T @ on_vertices
        weight = (1 + at_ends) * graph.weight + on_edges * self._most_subsidy
        self._matching = match_general(
            replace(graph, weight=weight), deadline=self.best.deadline, start=self._matching
        )
        # An edge's subsidy is all of its slack if that is rewarded, and otherwise nothing.
        reward = np.minimum(0.0, on_edges - at_ends)
        cost = 1 + on_vertices + incidence @ reward
        payoffs = self._cheapest_cover(cost) if multipliers.any() else self._cover
        if payoffs is None or self._matching.status is not Status.OPTIMAL:
            return None

        self.best.consider(self._matching.edges)
        chosen = np.bincount(self._matching.edges, minlength=len(graph.tail))
        subsidies = np.where(reward < 0, incidence.T @ payoffs - graph.weight, 0.0)
        violations = (
            subsidies - self._most_subsidy * chosen,
            payoffs - incidence @ (graph.weight * chosen + subsidies),
        )
        bound = cost @ payoffs - reward @ graph.weight - self._matching.weight
        return _Iterate(multipliers, float(bound), np.concatenate(violations))

    def _cheapest_cover(self, cost: Floats) -> Floats | None:
        """Few edges bind, so rows join the program only once they have been violated."""
        weight, ends = self.best.graph.weight, self._incidence.T.tocsr()
        while True:
            program = Program(
                cost=cost, matrix=ends[self._rows], row_lower=weight[self._rows], upper=self._cap
            )
            try:
                solution = solve_program(program, deadline=self.best.deadline)
            except TimeLimitError:
                return None
            if solution.status is not Status.OPTIMAL:
                return None
            violated = ~self._rows & (ends @ solution.x < weight - TOLERANCE)
            if not violated.any():
                return solution.x
            self._rows |= violated
