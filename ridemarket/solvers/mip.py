"""The gateway to HiGHS, for linear and mixed-integer programs as sparse matrices.

Every solution is checked against the constraints before it is returned.
"""

import time
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Bools, Floats
from ridemarket._support.machine import cores
from ridemarket.errors import InfeasibleError, SolverError, TimeLimitError, UnboundedError
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.interrupts import interruptible
from ridemarket.solvers.mip_process import Parts, ask, serve
from ridemarket.solvers.status import Status, relative_gap
from ridemarket.solvers.units import solving_unit

_FEASIBILITY_TOLERANCE = 1e-5
_MOST_FRACTION = 1e-4
# By default, HiGHS would call a solution optimal at a relative gap of 0.01%.
_ABSOLUTE_GAP = 1e-7
_MOST_ENTRIES_SOLVED_HERE = 100_000
# A wait for a process cannot be much longer than this, and such a limit needs no enforcing.
_MOST_SECONDS_APART = 1e6
# HiGHS is asked to stop a little early, so that it usually ends by itself with what it has found.
_SHARE_FOR_HIGHS = 0.92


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
    program: Program,
    *,
    deadline: Deadline = NO_DEADLINE,
    start: Floats | None = None,
    gap: float = 0.0,
) -> Solution:
    """Solve a linear or mixed-integer program, optionally from a known feasible `start`.

    A mixed-integer one may stop as feasible once its `relative_gap` is within `gap`.

    Raises
    ------
    InfeasibleError, UnboundedError
        If there is no optimum.
    TimeLimitError
        If the deadline passes before any solution is known.
    """
    large = np.any(program.integer) and program.matrix.size > _MOST_ENTRIES_SOLVED_HERE
    if not large or deadline.remaining > _MOST_SECONDS_APART:
        return _solve_here(program, deadline, start, gap)
    solution = None if deadline.passed else _solve_apart(program, deadline, start, gap)
    return solution or _fall_back(program, start)


def _solve_here(program: Program, deadline: Deadline, start: Floats | None, gap: float) -> Solution:
    """`solve_program` in this process, trusting HiGHS to keep to the deadline."""
    if len(program.cost) == 0:
        if _violation(program, np.zeros(0)) > _FEASIBILITY_TOLERANCE:
            raise InfeasibleError("the constraints cannot all hold")
        duals = np.zeros(program.matrix.shape[0])
        return Solution(np.zeros(0), program.constant, program.constant, Status.OPTIMAL, duals)

    require_finite(program.cost)
    unit = solving_unit(program.cost)
    highs = _load(
        replace(program, cost=program.cost / unit, constant=program.constant / unit), start
    )
    # HiGHS divides by the objective, which when negative is larger in size than our divisor.
    highs.setOptionValue("mip_rel_gap", gap / (1 + gap))
    is_mip = bool(np.any(program.integer))
    with interruptible(highs) if is_mip else nullcontext():
        ending = run(highs, deadline)
    if ending == "kUnboundedOrInfeasible":
        # Without an objective, this finds a solution or raises for the lack of one.
        _solve_here(replace(program, cost=np.zeros(len(program.cost))), deadline, start, 0.0)
        ending = "kUnbounded"
    if ending not in ("kOptimal", "kTimeLimit"):
        raise failure(ending)

    info, found = highs.getInfo(), highs.getSolution()
    if ending == "kOptimal" or info.primal_solution_status == highspy.kSolutionStatusFeasible:
        x = checked_point(program, np.array(found.col_value), "HiGHS")
    else:
        x = _fall_back(program, start).x

    objective = float(program.cost @ x) + program.constant
    stopped_at_gap = (
        is_mip and gap and abs(info.mip_dual_bound - info.objective_function_value) > _ABSOLUTE_GAP
    )
    if ending == "kOptimal" and not stopped_at_gap:
        row_duals = None if is_mip else unit * np.array(found.row_dual)
        return Solution(x, objective, objective, Status.OPTIMAL, row_duals)
    proved_something = is_mip and info.valid and info.mip_node_count >= 0
    bound = unit * info.mip_dual_bound if proved_something else _no_bound(program)
    bound = max(bound, objective) if program.maximise else min(bound, objective)
    return Solution(x, objective, float(bound), Status.FEASIBLE)


def checked_point(program: Program, values: Floats, solver: str) -> Floats:
    """A solver's values with the integers rounded, if they are then a solution."""
    x = np.where(program.integer, np.round(values), values)
    if not (violation := _violation(program, x)) <= _FEASIBILITY_TOLERANCE:
        raise SolverError(f"the solution from {solver} breaks a constraint by {violation:.2g}")
    if (fraction := np.abs(x - values).max(initial=0.0)) > _MOST_FRACTION:
        raise SolverError(f"the solution from {solver} misses a whole number by {fraction:.2g}")
    return x


def run(highs: Any, deadline: Deadline) -> str:
    """The name of the model's status after a solve.

    The limit on a linear program is for all runs of the instance together, and that on a
    mixed-integer one for each run. So only linear programs may be run again.
    """
    highs.setOptionValue("time_limit", highs.getRunTime() + deadline.remaining)
    # HiGHS's own default is half of the machine's cores, whatever this process is allowed.
    highs.setOptionValue("threads", (cores() + 1) // 2)
    if highs.run() == highspy.HighsStatus.kError and "Error" not in highs.getModelStatus().name:
        # It refuses a count other than the one that its threads were started with.
        highs.setOptionValue("threads", 0)
        highs.run()
    return str(highs.getModelStatus().name)


def failure(ending: str) -> SolverError:
    if ending == "kInfeasible":
        return InfeasibleError("the constraints cannot all hold")
    if ending == "kUnbounded":
        return UnboundedError("the objective can be improved without end")
    return SolverError(f"HiGHS stopped with status {ending[1:]}")


def require_accepted(status: Any) -> None:
    """A warning passes: it is for crossed bounds, or for entries up to 1e-9, which count as 0."""
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model: a coefficient or bound is out of range")


def require_finite(coefficients: Floats) -> None:
    """HiGHS would accept them, and then call the program optimal or infeasible."""
    if not np.isfinite(coefficients).all():
        raise SolverError("a coefficient of the program is infinite or not a number")


def checked_entries(compressed: Any) -> Any:
    """The matrix with repeated entries added up, which HiGHS would refuse."""
    if not compressed.has_canonical_format:
        # SciPy adds them in place, in arrays that the caller's matrix may share.
        compressed = compressed.copy()
        compressed.sum_duplicates()
    require_finite(compressed.data)
    return compressed


def _solve_apart(
    program: Program, deadline: Deadline, start: Floats | None, gap: float
) -> Solution | None:
    """`solve_program` in a process of its own, or None if that had to be ended."""
    matrix, seconds = sparse.csr_array(program.matrix), deadline.remaining
    parts = {name: value for name, value in vars(program).items() if name != "matrix"}
    parts |= {"data": matrix.data, "indices": matrix.indices, "indptr": matrix.indptr}
    parts |= {"stop_at": time.time() + _SHARE_FOR_HIGHS * seconds, "gap": gap}
    if start is not None:
        parts["start"] = start
    if (answer := ask(__name__, parts, seconds)) is None:
        return None
    return Solution(status=Status(answer.pop("status")), **answer)


def _answer(parts: Parts) -> Parts:
    pieces = tuple(parts.pop(name) for name in ("data", "indices", "indptr"))
    matrix = sparse.csr_array(pieces, (len(pieces[2]) - 1, len(parts["cost"])))
    deadline = Deadline(max(0.0, parts.pop("stop_at") - time.time()))
    start, gap = parts.pop("start", None), parts.pop("gap")
    solution = _solve_here(Program(matrix=matrix, **parts), deadline, start, gap)
    return {name: value for name, value in vars(solution).items() if value is not None}


def _fall_back(program: Program, start: Floats | None) -> Solution:
    x = None if start is None else np.where(program.integer, np.round(start), start)
    if x is None or not _violation(program, x) <= _FEASIBILITY_TOLERANCE:
        raise TimeLimitError("time ran out before any solution was found")
    objective = float(program.cost @ x) + program.constant
    return Solution(x, objective, _no_bound(program), Status.FEASIBLE)


def _no_bound(program: Program) -> float:
    return np.inf if program.maximise else -np.inf


def _load(program: Program, start: Floats | None) -> Any:
    matrix = checked_entries(sparse.csc_array(program.matrix, dtype=float))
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
    highs.setOptionValue("mip_abs_gap", _ABSOLUTE_GAP)
    require_accepted(highs.passModel(model))
    if start is not None:
        known = highspy.HighsSolution()
        known.col_value = start
        highs.setSolution(known)
    return highs


def _violation(program: Program, x: Floats) -> float:
    """The worst breach of a bound or row, relative to the size of the row's terms."""
    matrix = sparse.csr_array(program.matrix)
    activity = matrix @ x
    scale = np.maximum(1.0, abs(matrix) @ np.abs(x))
    rows = np.maximum(program.row_lower - activity, activity - program.row_upper) / scale
    columns = np.maximum(program.lower - x, x - program.upper)
    return float(np.concatenate((rows, columns)).max(initial=0.0))


if __name__ == "__main__":
    serve(_answer)
