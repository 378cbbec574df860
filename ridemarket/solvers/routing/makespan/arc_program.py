"""The exact model: arcs by vehicle, with one flow from the depot to rule out subtours."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ridemarket.errors import InputError
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.matrices import sums
from ridemarket.solvers.mip import Program, solve_program
from ridemarket.solvers.routing.makespan.problem import MakespanProblem, Tours

_MOST_ARCS = 1_000_000


def require_small(problem: MakespanProblem) -> None:
    if (arcs := int(((problem.allowed.sum(axis=1) + 1) ** 2).sum())) > _MOST_ARCS:
        raise InputError(
            f"the exact model would have {arcs:,} arcs, and takes {_MOST_ARCS:,}",
            remedy="Use the approximation, or fewer customers or vehicles.",
        )


def solve_by_arcs(
    problem: MakespanProblem, known: Tours, deadline: Deadline
) -> tuple[Tours, float]:
    """Tours at least as good as the `known` ones, and a lower bound that they meet given time."""
    nodes, fleet, ceiling = problem.customers + 1, problem.vehicles, problem.makespan(known)
    visits = problem.allowed | (np.arange(nodes) == 0)
    through = problem.shortest[0][:, None] + problem.distance + problem.shortest[:, 0]
    # No loops: the published model has them, and a loop serves a customer for nothing.
    useful = (through <= ceiling * (1 + 1e-9)) & ~np.eye(nodes, dtype=bool)
    vehicle, tail, head = np.nonzero(visits[:, :, None] & visits[:, None, :] & useful)
    links, link_of = np.unique(tail * nodes + head, return_inverse=True)
    link_tail, link_head = np.divmod(links, nodes)
    most_aboard = (problem.allowed.sum(axis=1)[vehicle] - (tail > 0)) * (head > 0)

    entering = sums(vehicle * nodes + head, fleet * nodes)
    leaving = sums(vehicle * nodes + tail, fleet * nodes)
    delivered = sums(link_head, nodes) - sums(link_tail, nodes)
    # In units of the known makespan, so that tolerances mean the same at any scale.
    driven = sums(vehicle, fleet, problem.distance[tail, head] / ceiling)
    # Columns: arcs driven, customers still to visit on each link, the makespan.
    rows: list[tuple[list[Any], float, float]] = [
        ([sums(head, nodes)[1:], None, None], 1, 1),
        ([entering - leaving, None, None], 0, 0),
        ([leaving[::nodes], None, None], 0, 1),
        ([None, delivered[1:], None], 1, 1),
        ([sums(link_of, len(links), most_aboard), -sparse.eye_array(len(links)), None], 0, np.inf),
        ([driven, None, sparse.coo_array(-np.ones((fleet, 1)))], -np.inf, 0),
    ]
    heights = [nodes - 1, fleet * nodes, fleet, nodes - 1, len(links), fleet]
    arcs, columns = len(tail), len(tail) + len(links)
    program = Program(
        cost=np.append(np.zeros(columns), 1000.0),
        matrix=sparse.block_array([row[0] for row in rows]),
        row_lower=np.repeat([float(row[1]) for row in rows], heights),
        row_upper=np.repeat([float(row[2]) for row in rows], heights),
        lower=np.append(np.zeros(columns), problem.lower_bound / ceiling),
        upper=np.concatenate((np.ones(arcs), np.full(len(links), nodes), [1.0])),
        integer=np.arange(columns + 1) < arcs,
    )
    start = np.append(np.zeros(columns), 1.0)
    for driver, tour in enumerate(known):
        for done, (here, there) in enumerate(pairwise([0, *tour, 0] if tour else [])):
            (arc,) = np.flatnonzero((vehicle == driver) & (tail == here) & (head == there))
            start[arc], start[arcs + link_of[arc]] = 1, len(tour) - done
    found = solve_program(program, deadline=deadline, start=start)

    used, tours = found.x[:arcs] > 0.5, []
    following = np.zeros((fleet, nodes), dtype=np.int64)
    following[vehicle[used], tail[used]] = head[used]
    for after in following.tolist():
        path = [after[0]]
        while path[-1]:
            path.append(after[path[-1]])
        tours.append(path[:-1])
    return min(known, tours, key=problem.makespan), found.bound * ceiling / 1000
