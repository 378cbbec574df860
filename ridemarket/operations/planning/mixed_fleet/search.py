"""Solves the program: a linear bound, a whole-number plan near it, then proof where needed.

Few of the many relocations ever pay, so they enter the linear program by reduced cost. The same
reduced costs rule out most columns from any plan better than the one in hand.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats
from ridemarket.errors import InfeasibleError, TimeLimitError
from ridemarket.operations.planning.mixed_fleet.formulation import (
    BUDGET_ROW,
    CARBON_ROW,
    SWITCH,
    Formulation,
)
from ridemarket.operations.planning.network import ArcKind
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.mip import Program, Solution, solve_program
from ridemarket.solvers.status import Status, relative_gap

GRAMS_PER_TONNE = 1e6
_TOLERANCE = 1e-6
# How many of the rentals nearest to breaking even are reopened, in each try at a first plan.
_REOPENED = (0, 40, 160)


@dataclass(frozen=True, eq=False, kw_only=True)
class Relaxed:
    """The best plan if cars could be divided."""

    x: Floats
    bound: float
    reduced_costs: Floats
    price_per_tonne: float
    """The profit that a further tonne of CO2 would bring, at the margin."""
    return_on_budget: float


def relax(form: Formulation, deadline: Deadline) -> Relaxed | None:
    """None if time runs out."""
    program = replace(form.program, integer=False)
    active = form.kind != ArcKind.RELOCATION
    while True:
        try:
            solved = _within(program, np.zeros(len(active)), form.upper * active, deadline)
        except InfeasibleError:
            if active.all():
                raise
            active[:] = True
            continue
        except TimeLimitError:
            return None
        if solved.row_duals is None:
            return None
        reduced = program.cost - program.matrix.T @ solved.row_duals
        entering = ~active & (reduced > _TOLERANCE)
        if not entering.any():
            return Relaxed(
                x=solved.x,
                bound=solved.objective + float(reduced.clip(0) @ (form.upper * ~active)),
                reduced_costs=reduced,
                price_per_tonne=GRAMS_PER_TONNE * max(0.0, float(solved.row_duals[CARBON_ROW])),
                return_on_budget=max(0.0, float(solved.row_duals[BUDGET_ROW])),
            )
        # The best way out of each node is enough for one round.
        order = np.argsort(-reduced[entering], kind="stable")
        _, best = np.unique(form.node_key(entering)[order], return_index=True)
        active[np.flatnonzero(entering)[order[best]]] = True


def search(form: Formulation, relaxed: Relaxed | None, gap: float, deadline: Deadline) -> Solution:
    """A plan within `gap` of the best, or the best found by the deadline.

    Raises
    ------
    InfeasibleError, TimeLimitError
        Only under service floors, for otherwise buying no car is a plan.
    """
    program = form.program
    best = None if np.any(np.greater(program.row_lower, 0)) else np.zeros(len(form.kind))
    bound = float(program.cost.clip(0) @ form.upper) if relaxed is None else relaxed.bound

    def profit(x: Floats | None) -> float:
        return -np.inf if x is None else float(program.cost @ x)

    def close_enough() -> bool:
        return bound - profit(best) <= _TOLERANCE or relative_gap(profit(best), bound) <= gap

    if relaxed is not None:
        for reopened in _REOPENED:
            if not close_enough():
                with suppress(InfeasibleError, TimeLimitError):
                    found = _nearby(form, relaxed, reopened, deadline.part(0.5))
                    best = max(best, found, key=profit)
        if not close_enough() and (form.kind == SWITCH).any():
            with suppress(InfeasibleError, TimeLimitError):
                best = max(best, _few_idle(form, relaxed, deadline.part(0.5)), key=profit)
        if not close_enough():
            # Look only for plans so much better that the one in hand would miss the gap.
            have = profit(best)
            wanted = max(have * (1 + gap), have * (1 - gap / 2)) if gap else have
            try:
                better = _at_least(form, relaxed, wanted, gap, deadline)
                best, bound = max(best, better.x, key=profit), min(bound, better.bound)
            except InfeasibleError:
                if best is None:
                    raise
                bound = wanted
            except TimeLimitError:
                pass
    if best is None:
        raise TimeLimitError(
            "time ran out before a plan met the service floors. Raise the time limit."
        )
    if bound - profit(best) <= _TOLERANCE:
        return Solution(best, profit(best), profit(best), Status.OPTIMAL)
    return Solution(best, profit(best), bound, Status.FEASIBLE)


def cheapest(form: Formulation, found: Solution, *, anywhere: bool, deadline: Deadline) -> Floats:
    """The least spending for as much profit: among all plans, or with the same rentals."""
    lower, upper = np.zeros(len(form.kind)), form.upper
    if not anywhere:
        lower = found.x * (form.kind == ArcKind.TRIP)
        upper = np.where(np.isin(form.kind, (ArcKind.TRIP, ArcKind.RELOCATION)), found.x, upper)
    program = _earning(form.program, found.objective - _TOLERANCE / 10)
    with suppress(InfeasibleError, TimeLimitError):
        x = _within(replace(program, cost=-form.spending), lower, upper, deadline).x
        as_good = program.cost @ x >= found.objective - _TOLERANCE
        if as_good and form.spending @ x < form.spending @ found.x:
            return x
    return found.x


def _nearby(form: Formulation, relaxed: Relaxed, reopened: int, deadline: Deadline) -> Floats:
    """The best plan that rounds the relaxed rentals, free to change the `reopened` ones."""
    is_trip = form.kind == ArcKind.TRIP
    lower = np.floor(relaxed.x + _TOLERANCE) * is_trip
    upper = np.where(
        is_trip | (form.kind == ArcKind.RELOCATION), np.ceil(relaxed.x - _TOLERANCE), form.upper
    )
    free = np.zeros(len(lower), dtype=bool)
    if (form.kind == SWITCH).any():
        is_idle = form.kind == ArcKind.IDLE
        waiting = form.node_key(is_idle)[relaxed.x[is_idle] > _TOLERANCE]
        refused = form.node_key(is_trip)[(form.upper - relaxed.x)[is_trip] > _TOLERANCE]
        free[is_trip] = np.isin(form.node_key(is_trip), np.intersect1d(waiting, refused))
    trips = np.flatnonzero(is_trip)
    doubt = np.argsort(np.abs(relaxed.reduced_costs[trips]), kind="stable")
    free[trips[doubt[:reopened]]] = True
    lower, upper = np.where(free, 0.0, lower), np.where(free, form.upper, upper)
    return _within(form.program, lower, upper, deadline).x


def _few_idle(form: Formulation, relaxed: Relaxed, deadline: Deadline) -> Floats:
    """Any rentals, with hardly more idle cars than when relaxed. That tightens the switches."""
    rounded = np.ceil(relaxed.x - _TOLERANCE)
    upper = np.select(
        [form.kind == ArcKind.IDLE, form.kind == ArcKind.RELOCATION],
        [np.minimum(rounded + 1, form.upper), rounded],
        form.upper,
    )
    return _within(form.program, np.zeros(len(upper)), upper, deadline).x


def _at_least(
    form: Formulation, relaxed: Relaxed, profit: float, gap: float, deadline: Deadline
) -> Solution:
    """A plan within `gap` of the best among those that earn at least `profit`."""
    reduced, spare = relaxed.reduced_costs, relaxed.bound - profit + 100 * _TOLERANCE
    steps = np.floor(spare / np.maximum(np.abs(reduced), 1e-12))
    lower = np.where(reduced > _TOLERANCE, np.maximum(0.0, form.upper - steps), 0.0)
    upper = np.where(reduced < -_TOLERANCE, np.minimum(form.upper, steps), form.upper)
    return _within(_earning(form.program, profit - _TOLERANCE / 10), lower, upper, deadline, gap)


def _earning(program: Program, profit: float) -> Program:
    return replace(
        program,
        matrix=sparse.csc_array(sparse.vstack([program.matrix, sparse.csc_array([program.cost])])),
        row_lower=np.append(program.row_lower, profit),
        row_upper=np.append(program.row_upper, np.inf),
    )


def _within(
    program: Program, lower: Floats, upper: Floats, deadline: Deadline, gap: float = 0.0
) -> Solution:
    """Solve within these bounds, without handing over the columns that they close."""
    if deadline.passed:
        raise TimeLimitError("time ran out before any plan was found")
    kept = np.flatnonzero(upper > 0)
    smaller = replace(
        program,
        cost=program.cost[kept],
        matrix=program.matrix[:, kept],
        lower=lower[kept],
        upper=upper[kept],
    )
    solution, x = solve_program(smaller, deadline=deadline, gap=gap), np.zeros(len(upper))
    x[kept] = solution.x
    return replace(solution, x=x)
