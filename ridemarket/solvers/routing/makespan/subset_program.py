"""An exact method for tight compatibility: choose one subset of customers for each vehicle.

It proves in moments what the arc model cannot in minutes, but needs every subset's best tour.
"""

import numpy as np
from scipy import sparse

from ridemarket.errors import InfeasibleError, TimeLimitError
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.mip import Program, solve_program
from ridemarket.solvers.routing.makespan.oracles import SubsetTours
from ridemarket.solvers.routing.makespan.problem import MakespanProblem, Tours

_MOST_SUBSETS = 100_000


def has_few_subsets(problem: MakespanProblem) -> bool:
    return sum(2**count for count in problem.allowed.sum(axis=1).tolist()) <= _MOST_SUBSETS


def solve_by_subsets(
    problem: MakespanProblem, known: Tours, deadline: Deadline
) -> tuple[Tours, float]:
    """Tours at least as good as the `known` ones, and a lower bound that they meet given time."""
    vehicles = np.flatnonzero(problem.allowed.any(axis=1))
    tables, blocks = [], []
    for row, vehicle in enumerate(vehicles):
        own = np.flatnonzero(problem.allowed[vehicle])
        tables.append(SubsetTours(problem.distance, own))
        subsets = np.arange(1 << len(own))
        place, subset = np.nonzero(subsets >> np.arange(len(own))[:, None] & 1)
        rows = np.append(own[place] - 1, np.full(len(subsets), problem.customers + row))
        shape = problem.customers + len(vehicles), len(subsets)
        blocks.append(
            sparse.csc_array((np.ones(len(rows)), (rows, np.append(subset, subsets))), shape=shape)
        )
    matrix = sparse.hstack(blocks, format="csc")
    length = np.concatenate([table.length for table in tables])
    first = np.cumsum([0, *(len(table.length) for table in tables)])

    # The optimum is one of these lengths, and none before `low`.
    levels = np.unique(length[length >= problem.lower_bound * (1 - 1e-9)])
    low, high = 0, int(np.searchsorted(levels, problem.makespan(known) * (1 - 1e-9)))
    level = high - 1  # The known tours are usually best, which one solve shows.
    while low < high:
        columns = np.flatnonzero(length <= levels[level])
        program = Program(
            cost=np.zeros(len(columns)),
            matrix=matrix[:, columns],
            row_lower=1.0,
            row_upper=1.0,
            upper=1.0,
            integer=True,
        )
        try:
            chosen = columns[solve_program(program, deadline=deadline).x > 0.5]
        except InfeasibleError:
            low = level + 1
        except TimeLimitError:
            return known, float(levels[low])
        else:
            known, high = [[] for _ in known], level
            for vehicle, table, subset_number in zip(
                vehicles, tables, chosen - first[:-1], strict=True
            ):
                known[vehicle] = table.tour(int(subset_number))
        level = (low + high) // 2
    return known, problem.makespan(known)
