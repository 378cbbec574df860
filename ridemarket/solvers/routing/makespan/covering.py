"""The approximation algorithm: guess the makespan, and cover half of those left in each round."""

import numpy as np

from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.routing.makespan.oracles import Oracle
from ridemarket.solvers.routing.makespan.problem import MakespanProblem, Tours

TOLERANCE = 1e-3
_MOST_GUESSES = 60


def most_rounds(customers: int) -> int:
    """⌊log₂ n⌋ + 1. The published ⌈log₂ n⌉ is one short when n is a power of two."""
    return max(1, customers.bit_length())


def cover(
    problem: MakespanProblem, oracle: Oracle, budget: float, deadline: Deadline
) -> Tours | None:
    """Everyone served in rounds of tours within `budget`; None if a round serves under half."""
    tours: Tours = [[] for _ in range(problem.vehicles)]
    waiting = np.arange(problem.customers + 1) > 0
    while before := int(waiting.sum()):
        for vehicle, tour in enumerate(tours):
            if deadline.passed:
                return None
            # The allowance keeps a rounding error from refusing a tour that just fits.
            tour.extend(oracle(vehicle, waiting, budget * (1 + 1e-12)))
            waiting[tour] = False
        if 2 * waiting.sum() > before:
            return None
    return tours


def bisect_budget(
    problem: MakespanProblem, oracle: Oracle, deadline: Deadline
) -> tuple[Tours, float, bool]:
    """The best tours, the largest budget known to be too small, and whether the search finished.

    With an exact oracle and metric distances, that budget is a lower bound on the optimum.
    """
    best: Tours = [[] for _ in range(problem.vehicles)]
    for customer in range(1, problem.customers + 1):
        suited = (best[vehicle] for vehicle in np.flatnonzero(problem.allowed[:, customer]))
        min(suited, key=len).append(customer)
    low, high = problem.lower_bound, problem.makespan(best)
    for _ in range(_MOST_GUESSES):
        if high <= low * (1 + TOLERANCE):
            return best, low, True
        budget = (low + high) / 2
        if (tours := cover(problem, oracle, budget, deadline)) is not None:
            best, high = min(best, tours, key=problem.makespan), budget
        elif deadline.passed:
            break
        else:
            low = budget
    return best, low, False
