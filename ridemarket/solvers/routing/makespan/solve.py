"""Runs the approximation, the local search and the exact model, and says what is proven."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ridemarket.errors import require_choice
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.routing.makespan.arc_program import require_small, solve_by_arcs
from ridemarket.solvers.routing.makespan.covering import TOLERANCE, bisect_budget, most_rounds
from ridemarket.solvers.routing.makespan.local_search import relocate
from ridemarket.solvers.routing.makespan.oracles import (
    MOST_CUSTOMERS_EXACTLY,
    ExactOracle,
    InsertionOracle,
)
from ridemarket.solvers.routing.makespan.problem import MakespanProblem, Tours
from ridemarket.solvers.routing.makespan.rebuilding import rebuild
from ridemarket.solvers.routing.makespan.subset_program import has_few_subsets, solve_by_subsets
from ridemarket.solvers.status import Status

OracleName = Literal["auto", "exact", "insertion"]
Search = Literal["rebuild", "relocate", "none"]

_CLOSED_GAP = 1e-6


@dataclass(frozen=True, kw_only=True)
class MakespanSolution:
    tours: Tours
    makespan: float
    bound: float
    """No tours have a smaller makespan."""
    status: Status
    oracle: str
    factor: float | None
    """The worst-case ratio to the optimum, where the approximation's proof applies."""


def minimise_makespan(
    problem: MakespanProblem,
    *,
    rng: np.random.Generator,
    oracle: OracleName = "auto",
    search: Search = "rebuild",
    exact: bool = False,
    deadline: Deadline = NO_DEADLINE,
) -> MakespanSolution:
    """Feasible tours and a lower bound, however soon the deadline."""
    require_choice("oracle", oracle, OracleName)
    require_choice("search", search, Search)
    if exact:
        require_small(problem)
    if oracle == "auto":
        small = problem.allowed.sum(axis=1).max() <= MOST_CUSTOMERS_EXACTLY
        oracle = "exact" if small else "insertion"
    finder = ExactOracle(problem) if oracle == "exact" else InsertionOracle(problem)
    tours, too_small, finished = bisect_budget(problem, finder, deadline)
    # The proof skips stops and joins rounds without the depot, so it needs metric distances.
    proof_applies = oracle == "exact" and problem.is_metric
    bound = too_small if proof_applies else problem.lower_bound
    if search != "none":
        tours = relocate(problem, tours, deadline)
    if search == "rebuild":
        tours = relocate(problem, rebuild(problem, tours, rng, deadline), deadline)
    if exact and not deadline.passed and not _meets(problem.makespan(tours), bound):
        finish = solve_by_subsets if has_few_subsets(problem) else solve_by_arcs
        tours, proven = finish(problem, tours, deadline)
        bound = max(bound, proven)
    makespan, factor = problem.makespan(tours), most_rounds(problem.customers) * (1 + TOLERANCE)
    optimal = _meets(makespan, bound)
    return MakespanSolution(
        tours=tours,
        makespan=makespan,
        bound=makespan if optimal else bound,
        status=Status.OPTIMAL if optimal else Status.FEASIBLE,
        oracle=oracle,
        factor=factor if proof_applies and finished else None,
    )


def _meets(makespan: float, bound: float) -> bool:
    return makespan <= bound * (1 + _CLOSED_GAP)
