"""Carries programs to and from PuLP, 3.3 or 4, and checks what its solvers return."""

import copy
import math
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pulp
from scipy import sparse

from ridemarket._support.arrays import Floats
from ridemarket.errors import InfeasibleError, InputError, SolverError
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.mip import Program, Solution, checked_point, solve_program
from ridemarket.solvers.status import Status
from ridemarket.solvers.units import solving_unit

_CLOSED_GAP = 1e-7


def to_pulp(program: Program, prefix: str) -> tuple[Any, list[Any]]:
    """A program that maximises as a PuLP problem, and its variables, named `prefix_0` onwards."""
    problem = pulp.LpProblem("allocation", pulp.LpMaximize)
    lower, upper, integer = (
        np.full(len(program.cost), each).tolist()
        for each in (program.lower, program.upper, program.integer)
    )
    variables = [
        problem.add_variable(
            f"{prefix}_{column}",
            low if math.isfinite(low) else None,
            high if math.isfinite(high) else None,
            pulp.LpInteger if whole else pulp.LpContinuous,
        )
        for column, (low, high, whole) in enumerate(zip(lower, upper, integer, strict=True))
    ]

    def total(columns: Sequence[int], amounts: Floats) -> Any:
        return pulp.lpSum(variables[c] * a for c, a in zip(columns, amounts.tolist(), strict=True))

    problem.setObjective(total(range(len(variables)), program.cost) + program.constant)
    matrix = sparse.csr_array(program.matrix)
    least, most = (
        np.full(matrix.shape[0], each).tolist() for each in (program.row_lower, program.row_upper)
    )
    for row in np.flatnonzero(np.diff(matrix.indptr)).tolist():
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        terms = matrix.indices[entries].tolist(), matrix.data[entries]
        if least[row] == most[row]:
            problem += total(*terms) == most[row]
            continue
        if math.isfinite(least[row]):
            problem += total(*terms) >= least[row]
        if math.isfinite(most[row]):
            problem += total(*terms) <= most[row]
    return problem, variables


def from_pulp(problem: Any, first: Sequence[Any]) -> tuple[Program, list[Any]]:
    """A copy of the problem as it stands, and its variables in order, beginning with `first`."""
    if problem.sense != pulp.LpMaximize or problem.objective is None:
        raise InputError("the problem must maximise an objective", remedy="Negate any costs.")
    if problem.has_sos() if hasattr(problem, "has_sos") else problem.sos1 or problem.sos2:
        remedy = "State them with binary variables."
        raise InputError("special ordered sets cannot be checked", remedy=remedy)
    listed = problem.variables()
    for name, uses in Counter(variable.name for variable in listed).items():
        if uses > 1:
            raise InputError("two variables share a name", value=name, remedy="Rename yours.")
    variables = list({variable.name: variable for variable in (*first, *listed)}.values())
    column = {variable.name: position for position, variable in enumerate(variables)}

    constraints = problem.constraints()
    entries = [
        (row, column[variable.name], amount)
        for row, expression in enumerate((problem.objective, *constraints))
        for variable, amount in expression.items()
    ]
    rows, columns, amounts = np.array(entries, dtype=np.float64).reshape(-1, 3).T
    matrix = sparse.csr_array(
        (amounts, (rows.astype(int), columns.astype(int))), (1 + len(constraints), len(variables))
    )
    program = Program(
        cost=matrix[:1].toarray().ravel(),
        matrix=matrix[1:],
        row_lower=_numbers([each.getLb() for each in constraints], -np.inf),
        row_upper=_numbers([each.getUb() for each in constraints], np.inf),
        lower=_numbers([each.lowBound for each in variables], -np.inf),
        upper=_numbers([each.upBound for each in variables], np.inf),
        integer=np.array([each.cat != pulp.LpContinuous for each in variables], dtype=bool),
        maximise=True,
        constant=float(problem.objective.constant),
    )
    return program, variables


def require_solver(solver: Any) -> None:
    if not isinstance(solver, pulp.LpSolver):
        remedy = "Give one such as pulp.HiGHS(msg=False), or leave it out."
        raise InputError("the solver is not a PuLP solver", value=solver, remedy=remedy)
    if not solver.available():
        remedy = "Install it, or leave the solver out to use HiGHS."
        raise InputError(f"the solver {solver.name} is not available", remedy=remedy)


def solve_with(program: Program, solver: Any, deadline: Deadline) -> Solution:
    """`solve_program` with a PuLP solver, or with HiGHS alone if that is None.

    PuLP can say optimal after a time-out or within a gap, and infeasible for unbounded. So
    unless the solver gives a bound that its solution meets, HiGHS goes on from that solution.
    """
    empty = np.diff(sparse.csr_array(program.matrix).indptr) == 0
    excludes_zero = np.greater(program.row_lower, 0) | np.less(program.row_upper, 0)
    if np.any(program.lower > program.upper) or np.any(empty & excludes_zero):
        # PuLP's solvers do not all accept such bounds, or rows without terms.
        raise InfeasibleError("the constraints cannot all hold")
    start = np.clip(np.zeros(len(program.cost)), program.lower, program.upper)
    if solver is None or len(start) == 0 or deadline.passed:
        return solve_program(program, deadline=deadline, start=start)

    if solver.timeLimit is not None:
        deadline = deadline.part(1.0, at_most=solver.timeLimit)
    unit = solving_unit(program.cost)
    x, bound = _ask(replace(program, cost=program.cost / unit, constant=0.0), solver, deadline)
    if x is None:
        return solve_program(program, deadline=deadline, start=start)
    objective, bound = float(program.cost @ x) + program.constant, unit * bound + program.constant
    if abs(bound - objective) <= unit * _CLOSED_GAP:
        return Solution(x, objective, objective, Status.OPTIMAL)
    best = solve_program(program, deadline=deadline, start=x)
    if best.status is Status.OPTIMAL or bound < best.objective:
        return best
    return replace(best, bound=min(best.bound, bound))


def _ask(program: Program, solver: Any, deadline: Deadline) -> tuple[Floats | None, float]:
    """The solver's checked solution, if it has one, and the bound that it proved."""
    problem, variables = to_pulp(program, "x")
    # Some solvers keep their last model, and the caller's time limit must stay as it is.
    solver = copy.copy(solver)
    if math.isfinite(seconds := deadline.remaining):
        solver.timeLimit = seconds if seconds < 10 else int(seconds)
    try:
        answer = problem.solve(solver)
    except Exception as error:
        raise SolverError(f"{solver.name} failed: {error}") from error
    found = answer.has_solution if hasattr(answer, "has_solution") else problem.sol_status > 0
    try:
        values = _numbers([variable.varValue for variable in variables], 0.0)
        x = checked_point(program, values, solver.name) if found else None
    except SolverError:
        if not deadline.ran_short:
            raise
        x = None  # A solver that was stopped may hand back whatever it was working on.
    return x, _proven_bound(problem.solverModel, solver.name)


def _proven_bound(model: Any, solver: str) -> float:
    """From the solver itself: a bound that PuLP reads from a log may be rounded or guessed."""
    with suppress(Exception):  # Each has an error of its own for a model without a bound.
        if solver == "GUROBI":
            return float(model.ObjBound)
        if solver == "CPLEX_PY":
            return float(model.solution.MIP.get_best_objective())
        if solver == "HiGHS" and (info := model.getInfo()).mip_node_count >= 0:
            # PuLP 3.3 hands HiGHS the negated objective to minimise.
            negated = model.getObjectiveSense()[1].name == "kMinimize"
            return float(-info.mip_dual_bound if negated else info.mip_dual_bound)
    return math.inf


def _numbers(values: list[float | None], missing: float) -> Floats:
    return np.array([missing if value is None else value for value in values], dtype=np.float64)
