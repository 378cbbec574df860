"""The choice of rides as a PuLP problem, which a user extends with constraints of their own."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ridemarket._support.arrays import Floats, Ints
from ridemarket._support.progress import track
from ridemarket.errors import (
    InfeasibleError,
    InputError,
    MechanismError,
    SolverError,
    TimeLimitError,
    require_kind,
)
from ridemarket.market.facts.base import Facts
from ridemarket.market.facts.pairs import Pairs
from ridemarket.market.feasibility import verified_rides
from ridemarket.market.outcome import Outcome
from ridemarket.mechanisms.allocation.best_rides import Allocation
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.status import Status

if TYPE_CHECKING:
    from ridemarket.solvers.mip import Program, Solution


class AllocationProblem:
    """What `allocate` solves, as a PuLP problem to extend with constraints and variables.

    Parameters
    ----------
    facts
        The public facts of any kind of market.
    pairs
        The rows to choose from, such as `reports.offers`. In a pooled market, a group's rows
        are chosen together, and only if all are offered.
    weights
        What choosing each row is worth: one number for each, or one for all.

    Attributes
    ----------
    problem
        A `pulp.LpProblem` that maximises the total weight over the feasible sets of rides.
        Make further variables with `problem.add_variable`.
    variables
        A NumPy array with a binary variable for each row, which a mask can select from.

    Raises
    ------
    InputError
        If the weights are not finite numbers, one for each row.
    """

    def __init__(self, facts: Facts, pairs: Pairs, weights: ArrayLike) -> None:
        from ridemarket.mechanisms.allocation.ride_program import ride_program
        from ridemarket.solvers.pulp_programs import to_pulp

        require_kind("facts", facts, Facts)
        require_kind("pairs", pairs, Pairs)
        remedy = f"Give one finite number, or one for each of the {len(pairs):,} rows."
        try:
            weight = np.full(len(pairs), weights, dtype=np.float64)
        except (TypeError, ValueError):
            raise InputError("the weights do not fit the pairs", remedy=remedy) from None
        if not np.isfinite(weight).all():
            raise InputError("a weight is infinite or not a number", remedy=remedy)
        self._facts, self._pairs = facts, pairs
        rides = ride_program(facts, pairs, weight)
        # PuLP has no ranges, and a count of rides needs no second constraint to stay above zero.
        rides = replace(rides, row_lower=np.where(rides.row_upper, -np.inf, 0.0))
        problem, self._variables = to_pulp(rides, "ride")
        self.problem: Any = problem
        self.variables: NDArray[np.object_] = np.fromiter(self._variables, dtype=object)

    def solve(self, solver: Any = None, *, deadline: Deadline = NO_DEADLINE) -> Allocation:
        """The best rides under the problem's constraints, checked against all of them.

        Parameters
        ----------
        solver
            Any PuLP solver; by default, HiGHS with no gap. Unless the solver gives a bound that
            its solution meets, HiGHS goes on from that solution to settle the status.
        deadline
            For this solve and for `contributions()` together. A solver is given what remains
            as its `timeLimit`, and its own limit still applies to each solve.

        Returns
        -------
        Allocation
            Its `total` and `bound` are of the problem's objective, with any terms you added.
            Its `contributions()` solves the problem as it is now again for each traveler who
            is served, with their rows held at zero. If nothing is then feasible, it raises
            `InfeasibleError` and names them. Each variable's `value()` is also set.

        Raises
        ------
        InfeasibleError
            If the constraints cannot all hold.
        TimeLimitError
            If time runs out before any solution is known.
        SolverError
            If the solver fails, its solution fails a check, or the objective is unbounded.
        InputError
            If the solver is not available, or the problem minimises, has special ordered sets,
            or has two variables of one name.
        """
        from ridemarket.solvers.pulp_programs import from_pulp, require_solver

        require_kind("the deadline", deadline, Deadline)
        if solver is not None:
            require_solver(solver)
        program, variables = from_pulp(self.problem, self._variables)
        best, chosen = self._solved(program, solver, deadline)
        for variable, value in zip(variables, best.x.tolist(), strict=True):
            variable.varValue = value

        def contributions() -> Floats:
            losses = np.zeros(len(self._facts))
            served = np.union1d(self._pairs.driver[chosen], self._pairs.rider[chosen])
            for traveler in track(served.tolist(), "Solving without each traveler"):
                losses[traveler] = best.objective - self._total_without(
                    traveler, program, solver, deadline
                )
            return np.maximum(losses, 0.0)

        return Allocation(chosen, best.objective, best.bound, best.status, contributions)

    def _solved(
        self, program: "Program", solver: Any, deadline: Deadline
    ) -> tuple["Solution", Ints]:
        from ridemarket.solvers.pulp_programs import solve_with

        solution = solve_with(program, solver, deadline)
        taken = solution.x[: len(self._pairs)]
        if not np.isin(taken, (0, 1)).all():
            raise SolverError("a ride was taken in part: its variable must stay binary")
        chosen = np.flatnonzero(taken)
        try:
            verified_rides(self._facts, Outcome(self._pairs[chosen], np.zeros(len(self._facts))))
        except MechanismError as error:
            raise SolverError(f"the chosen rides cannot take place: {error}") from None
        return solution, chosen

    def _total_without(
        self, traveler: int, program: "Program", solver: Any, deadline: Deadline
    ) -> float:
        upper = np.array(program.upper)
        upper[
            np.flatnonzero((self._pairs.driver == traveler) | (self._pairs.rider == traveler))
        ] = 0
        try:
            rest, _ = self._solved(replace(program, upper=upper), solver, deadline)
        except InfeasibleError:
            raise InfeasibleError(
                f"the constraints cannot hold without {self._facts.ids[traveler]}, whose "
                "contribution is therefore unlimited. Allow a shortfall at a penalty."
            ) from None
        if rest.status is not Status.OPTIMAL:
            raise TimeLimitError("time ran out before the payments were found")
        return rest.objective
