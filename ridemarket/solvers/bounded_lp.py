"""A linear program whose bounds move between solves."""

import numpy as np

from ridemarket.arrays import Floats
from ridemarket.errors import TimeLimitError
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.mip import Program, Solution
from ridemarket.solvers.warm_lp import _DUAL_SIMPLEX, WarmLP, _check


class BoundedLP(WarmLP):
    """Minimises a `Program` without its constant and integrality. It must stay feasible."""

    def __init__(self, program: Program) -> None:
        rows, columns = program.matrix.shape
        super().__init__(np.full(rows, program.row_lower), np.full(rows, program.row_upper))
        self.add_columns(program.cost, program.matrix)
        self.bound_columns(np.full(columns, program.lower), np.full(columns, program.upper))

    def bound_columns(self, lower: Floats, upper: Floats) -> None:
        """Set the bounds of the first columns."""
        columns = np.arange(len(lower), dtype=np.int32)
        _check(self._highs.changeColsBounds(len(lower), columns, lower, upper))

    def bound_row(self, row: int, lower: float, upper: float) -> None:
        _check(self._highs.changeRowBounds(row, lower, upper))

    def optimum(self, deadline: Deadline) -> Solution:
        # Moving a bound leaves the last basis dual feasible.
        self._strategy = _DUAL_SIMPLEX
        if (solution := self.solve(deadline)) is None:
            raise TimeLimitError("time ran out in a linear program")
        return solution
