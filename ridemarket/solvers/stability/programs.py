"""Stability problems as mixed-integer programs. Variables: chosen edges, payoffs, then others."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.general import least_cover, match_general, rounded_arcs
from ridemarket.solvers.graph import Graph, SetSystem
from ridemarket.solvers.mip import Program, Solution, solve_program
from ridemarket.solvers.stability.incumbent import TOLERANCE, Incumbent, Settlement
from ridemarket.solvers.status import Status
from ridemarket.solvers.units import solving_unit


def subsidy_program(system: SetSystem) -> Program:
    """Least payoffs less chosen weight, with every set covered and those left out unpaid."""
    n, m, at = system.elements, len(system.weight), system.incidence()
    capped = sparse.diags_array(system.heaviest_at()) @ at
    return Program(
        cost=np.concatenate((-system.weight, np.ones(n))),
        matrix=sparse.block_array([[at, None], [-capped, sparse.eye_array(n)], [None, -at.T]]),
        row_upper=np.concatenate((np.ones(n), np.zeros(n), -system.weight)),
        upper=np.concatenate((np.ones(m), np.full(n, np.inf))),
        integer=np.arange(m + n) < m,
    )


def solve_subsidy(system: SetSystem, chosen: Ints, payoffs: Floats, deadline: Deadline) -> Solution:
    """Solve `subsidy_program` from a stable outcome."""
    unit, sets = solving_unit(system.weight), len(system.weight)
    capped = np.minimum(payoffs, system.heaviest_at())
    start = np.concatenate((np.bincount(chosen, minlength=sets), capped / unit), dtype=np.float64)
    program = subsidy_program(replace(system, weight=system.weight / unit))
    found = solve_program(program, deadline=deadline, start=start)
    x = np.concatenate((found.x[:sets], unit * found.x[sets:]))
    return Solution(x, unit * found.objective, unit * found.bound, found.status)


def solve_subsidy_program(best: Incumbent) -> None:
    """Improve `best` with HiGHS."""
    if best.within(0.0) or best.deadline.passed:
        return
    graph = best.graph
    solution = solve_subsidy(graph.as_sets(), best.edges, best.payoffs, best.deadline)
    best.consider(np.flatnonzero(solution.x[: len(graph.tail)]))
    best.raise_bound(best.upper if solution.status is Status.OPTIMAL else solution.bound)
    best.record(1)


def least_blocking(graph: Graph, deadline: Deadline) -> Settlement:
    """With no subsidy, the least total by which edges' payoffs fall short of their weights."""
    if (unit := solving_unit(graph.weight)) != 1:
        return _times(unit, least_blocking(replace(graph, weight=graph.weight / unit), deadline))
    edges, payoffs, _ = _nearly_stable(graph, deadline)
    n, m, at = graph.vertices, len(graph.tail), graph.as_sets().incidence()
    shortfall = np.maximum(0.0, graph.weight - at.T @ payoffs)
    if shortfall.sum() <= TOLERANCE:
        return Settlement(edges, payoffs, 0.0, 0.0, Status.OPTIMAL)
    each = sparse.eye_array(m)
    rows = [[None, -at.T, -each], [sparse.diags_array(graph.weight), None, each]]
    program = _balanced(graph, rows, np.concatenate((-graph.weight, graph.weight)), graph.weight)
    program = replace(program, cost=np.concatenate((np.zeros(m + n), np.ones(m))))
    start = np.concatenate((_chosen(graph, edges), payoffs, shortfall))
    solution = solve_program(program, deadline=deadline, start=start)
    return _settlement(graph, solution, max(0.0, solution.bound))


def stable_subset(graph: Graph, deadline: Deadline) -> tuple[Settlement, Ints]:
    """With no subsidy, the heaviest matching that is stable once some vertices are turned away."""
    if (unit := solving_unit(graph.weight)) != 1:
        settlement, refused = stable_subset(replace(graph, weight=graph.weight / unit), deadline)
        return _times(unit, settlement), refused
    edges, payoffs, ceiling = _nearly_stable(graph, deadline)
    n, m, at = graph.vertices, len(graph.tail), graph.as_sets().incidence()
    weight = float(graph.weight[edges].sum())
    if weight >= ceiling - TOLERANCE:
        settlement = Settlement(edges, payoffs, weight, weight, Status.OPTIMAL)
    else:
        admitted = at @ _chosen(graph, edges)
        rows = [
            [at, None, -sparse.eye_array(n)],
            [None, -at.T, sparse.diags_array(graph.weight) @ at.T],
        ]
        program = _balanced(graph, rows, np.concatenate((np.zeros(n), graph.weight)), np.ones(n))
        variable = np.arange(m + 2 * n)
        program = replace(
            program,
            cost=np.concatenate((graph.weight, np.zeros(2 * n))),
            integer=(variable < m) | (variable >= m + n),
            maximise=True,
        )
        start = np.concatenate((_chosen(graph, edges), payoffs, admitted))
        solution = solve_program(program, deadline=deadline, start=start)
        settlement = _settlement(
            graph, solution, max(solution.objective, min(ceiling, solution.bound))
        )
    blocking = at.T @ settlement.payoffs < graph.weight - 1e-6
    unmatched = at @ _chosen(graph, settlement.edges) == 0
    return settlement, np.flatnonzero(unmatched & (at @ blocking > 0))


def _times(unit: float, found: Settlement) -> Settlement:
    return replace(
        found,
        payoffs=unit * found.payoffs,
        objective=unit * found.objective,
        bound=unit * found.bound,
    )


def _nearly_stable(graph: Graph, deadline: Deadline) -> tuple[Ints, Floats, float]:
    """The fractional matching without the cheapest vertex of each odd cycle, and its payoffs.

    Only the vertices left out can block. Also gives a bound on the best matching's weight.
    """
    matching = match_general(graph, deadline=deadline)
    mate_arc = rounded_arcs(graph, matching.fractional)
    if matching.fractional.status is not Status.OPTIMAL:
        mate_arc[:] = -1
    payoffs = np.where(mate_arc >= 0, least_cover(matching.fractional), 0.0)
    return np.unique(mate_arc[mate_arc >= 0] >> 1), payoffs, matching.bound


def _balanced(graph: Graph, rows: list[list[Any]], limits: Floats, other_upper: Floats) -> Program:
    """A matching whose weight is all paid out, and only to the matched; then `rows <= limits`."""
    n, m, at = graph.vertices, len(graph.tail), graph.as_sets().incidence()
    shared = [
        [sparse.csr_array(graph.weight[None]), sparse.csr_array(-np.ones((1, n))), None],
        [at, None, None],
        [-at @ sparse.diags_array(graph.weight), sparse.eye_array(n), None],
    ]
    row_upper = np.concatenate(([0.0], np.ones(n), np.zeros(n), limits))
    upper = np.concatenate((np.ones(m), np.full(n, np.inf), other_upper))
    return Program(
        cost=np.zeros(len(upper)),
        matrix=sparse.block_array(shared + rows),
        row_lower=np.where(np.arange(len(row_upper)) == 0, 0.0, -np.inf),
        row_upper=row_upper,
        upper=upper,
        integer=np.arange(len(upper)) < m,
    )


def _settlement(graph: Graph, solution: Solution, bound: float) -> Settlement:
    """Payoffs are rescaled so that each pair shares exactly its weight, not to a tolerance."""
    n, m = graph.vertices, len(graph.tail)
    edges, rough = np.flatnonzero(solution.x[:m]), solution.x[m : m + n]
    tail, head, weight = graph.tail[edges], graph.head[edges], graph.weight[edges]
    payoffs = np.zeros(n)
    payoffs[tail] = np.clip(rough[tail], 0.0, weight)
    payoffs[head] = weight - payoffs[tail]
    return Settlement(edges, payoffs, solution.objective, bound, solution.status)


def _chosen(graph: Graph, edges: Ints) -> Floats:
    return np.bincount(edges, minlength=len(graph.tail)).astype(np.float64)
