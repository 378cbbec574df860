"""The one gateway to HiGHS, for sparse programs and for PuLP models.

Statuses are ours, not PuLP's, which can say optimal after a time-out, and every solution is
checked against the constraints before it is returned.
"""

from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ridemarket.arrays import Bools, Floats
from ridemarket.errors import InfeasibleError, SolverError, TimeLimitError, UnboundedError
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.status import Status, relative_gap

_FEASIBILITY_TOLERANCE = 1e-5
# HiGHS would call a solution optimal at a relative gap of 0.01%.
_ABSOLUTE_GAP = 1e-7
_MOST_ENTRIES_SOLVED_HERE = 100_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Program:
    """Optimise `cost @ x + constant` with `row_lower <= matrix @ x <= row_upper`.

    A scalar bound or `integer` flag applies to every row or variable.
    """

    cost: Floats
    matrix: Any
    row_lower: Floats | float = -np.inf
    row_upper: Floats | float = np.inf
    lower: Floats | float = 0.0
    upper: Floats | float = np.inf
    integer: Bools | bool = False
    maximise: bool = False
    constant: float = 0.0


@dataclass(frozen=True, eq=False)
class Solution:
    x: Floats
    objective: float
    bound: float
    status: Status
    row_duals: Floats | None = None
    """Change in the objective per unit of each row's bound; for optimal linear programs only."""

    @property
    def gap(self) -> float:
        return relative_gap(self.objective, self.bound)


def solve_program(
    program: Program, *, deadline: Deadline = NO_DEADLINE, start: Floats | None = None
) -> Solution:
    """Solve a linear or mixed-integer program, optionally from a known feasible `start`.

    Raises
    ------
    InfeasibleError, UnboundedError
        If there is no optimum.
    TimeLimitError
        If the deadline passes before any solution is known.
    """
    large = np.any(program.integer) and program.matrix.size > _MOST_ENTRIES_SOLVED_HERE
    if not large or deadline.remaining == np.inf:
        return solve_here(program, deadline, start)
    from ridemarket.solvers.mip_process import solve_apart

    if not deadline.passed and (solution := solve_apart(program, deadline, start)) is not None:
        return solution
    if start is None or _violation(program, start) > _FEASIBILITY_TOLERANCE:
        raise TimeLimitError("time ran out before any solution was found")
    objective = float(program.cost @ start) + program.constant
    return Solution(start, objective, np.inf if program.maximise else -np.inf, Status.FEASIBLE)


def solve_here(program: Program, deadline: Deadline, start: Floats | None) -> Solution:
    """`solve_program` in this process, trusting HiGHS to keep to the deadline."""
    unproven = np.inf if program.maximise else -np.inf
    if len(program.cost) == 0:
        if _violation(program, np.zeros(0)) > _FEASIBILITY_TOLERANCE:
            raise InfeasibleError("the constraints cannot all hold")
        duals = np.zeros(program.matrix.shape[0])
        return Solution(np.zeros(0), program.constant, program.constant, Status.OPTIMAL, duals)

    highs = _load(program, start)
    ending = _run(highs, deadline)
    if ending == "kUnboundedOrInfeasible":
        count = len(program.cost)
        highs.changeColsCost(count, np.arange(count, dtype=np.int32), np.zeros(count))
        ending = _run(highs, deadline)
        if ending == "kOptimal":
            ending = "kUnbounded"
    if ending == "kInfeasible":
        raise InfeasibleError("the constraints cannot all hold")
    if ending == "kUnbounded":
        raise UnboundedError("the objective can be improved without end")
    if ending not in ("kOptimal", "kTimeLimit"):
        raise SolverError(f"HiGHS stopped with status {ending[1:]}")

    info, found = highs.getInfo(), highs.getSolution()
    is_mip = bool(np.any(program.integer))
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        x = np.array(found.col_value)
    elif start is not None:
        x = start
    else:
        raise TimeLimitError("time ran out before any solution was found")
    x = np.where(program.integer, np.round(x), x)
    if (violation := _violation(program, x)) > _FEASIBILITY_TOLERANCE:
        raise SolverError(f"the solution from HiGHS breaks a constraint by {violation:.2g}")

    objective = float(program.cost @ x) + program.constant
    if ending == "kOptimal":
        row_duals = None if is_mip else np.array(found.row_dual)
        return Solution(x, objective, objective, Status.OPTIMAL, row_duals)
    proved_something = is_mip and info.valid and info.mip_node_count >= 0
    bound = info.mip_dual_bound if proved_something else unproven
    bound = max(bound, objective) if program.maximise else min(bound, objective)
    return Solution(x, objective, float(bound), Status.FEASIBLE)


def solve_model(problem: Any, *, deadline: Deadline = NO_DEADLINE) -> Solution:
    """Solve a `pulp.LpProblem` and set the values of its variables. Errors as `solve_program`."""
    model = problem.toDict()
    variables, constraints = model["variables"], model["constraints"]
    column = {variable["name"]: index for index, variable in enumerate(variables)}
    if len(column) < len(variables):
        raise ValueError("two variables of the model share a name")
    cost = np.zeros(len(variables))
    for term in model["objective"]["coefficients"]:
        cost[column[term["name"]]] += term["value"]
    matrix = sparse.dok_array((len(constraints), len(variables)))
    for row, constraint in enumerate(constraints):
        for term in constraint["coefficients"]:
            matrix[row, column[term["name"]]] += term["value"]
    limit = np.array([-constraint["constant"] for constraint in constraints], dtype=float)
    sense = np.array([constraint["sense"] for constraint in constraints])

    def bounds(key: str, missing: float) -> Floats:
        return np.array([missing if v[key] is None else v[key] for v in variables], dtype=float)

    program = Program(
        cost=cost,
        matrix=matrix,
        row_lower=np.where(sense >= 0, limit, -np.inf),
        row_upper=np.where(sense <= 0, limit, np.inf),
        lower=bounds("lowBound", -np.inf),
        upper=bounds("upBound", np.inf),
        integer=np.array([variable["cat"] == "Integer" for variable in variables], dtype=bool),
        maximise=model["parameters"]["sense"] < 0,
        constant=float(problem.objective.constant),
    )
    solution = solve_program(program, deadline=deadline)
    problem.assignVarsVals(dict(zip(column, solution.x.tolist(), strict=True)))
    return solution


class Relaxation:
    """A linear program that is solved again and again, each time with one row closed."""

    def __init__(self, program: Program) -> None:
        self._highs = _load(program, None)
        self._row_upper = np.full(program.matrix.shape[0], program.row_upper)

    def add_cut(self, coefficients: Floats, upper: float) -> None:
        columns = np.flatnonzero(coefficients).astype(np.int32)
        self._highs.addRow(-np.inf, upper, len(columns), columns, coefficients[columns])

    def solve(self, closed_row: int | None, deadline: Deadline) -> tuple[Floats, Floats]:
        """The values and reduced costs with that row's upper bound at zero, from the last basis."""
        highs = self._highs
        if closed_row is not None:
            highs.changeRowBounds(closed_row, -np.inf, 0.0)
        ending, found = _run(highs, deadline), highs.getSolution()
        x, duals = np.array(found.col_value), np.array(found.col_dual)
        if closed_row is not None:
            highs.changeRowBounds(closed_row, -np.inf, self._row_upper[closed_row])
        if ending == "kTimeLimit":
            raise TimeLimitError("time ran out in a linear program")
        if ending != "kOptimal":
            raise SolverError(f"HiGHS stopped with status {ending[1:]}")
        return x, np.abs(duals)


def _load(program: Program, start: Floats | None) -> Any:
    matrix = sparse.csc_array(program.matrix, dtype=float)
    matrix.sum_duplicates()
    rows, columns = matrix.shape
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = rows, columns
    model.col_cost_ = program.cost
    model.offset_ = program.constant
    model.col_lower_ = np.full(columns, program.lower, dtype=float)
    model.col_upper_ = np.full(columns, program.upper, dtype=float)
    model.row_lower_ = np.full(rows, program.row_lower, dtype=float)
    model.row_upper_ = np.full(rows, program.row_upper, dtype=float)
    model.a_matrix_.start_ = matrix.indptr
    model.a_matrix_.index_ = matrix.indices
    model.a_matrix_.value_ = matrix.data
    if program.maximise:
        model.sense_ = highspy.ObjSense.kMaximize
    if np.any(program.integer):
        kinds = (highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger)
        model.integrality_ = [kinds[flag] for flag in np.full(columns, program.integer).tolist()]

    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("mip_abs_gap", _ABSOLUTE_GAP)
    if highs.passModel(model) == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model: a coefficient or bound is out of range")
    if start is not None:
        known = highspy.HighsSolution()
        known.col_value = start
        highs.setSolution(known)
    return highs


def _run(highs: Any, deadline: Deadline) -> str:
    # The limit is on the total over all runs of this instance.
    highs.setOptionValue("time_limit", highs.getRunTime() + deadline.remaining)
    highs.run()
    return str(highs.getModelStatus().name)


def _violation(program: Program, x: Floats) -> float:
    """The worst breach of a bound or row, relative to the size of the row's terms."""
    matrix = sparse.csr_array(program.matrix)
    activity = matrix @ x
    scale = np.maximum(1.0, abs(matrix) @ np.abs(x))
    rows = np.maximum(program.row_lower - activity, activity - program.row_upper) / scale
    columns = np.maximum(program.lower - x, x - program.upper)
    return float(max(rows.max(initial=0.0), columns.max(initial=0.0)))
