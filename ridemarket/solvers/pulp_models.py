"""Solves PuLP models as matrices, since PuLP's own status can say optimal after a time-out."""

from typing import Any

import numpy as np
from scipy import sparse

from ridemarket.arrays import Floats
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.mip import Program, Solution, solve_program


def solve_model(problem: Any, *, deadline: Deadline = NO_DEADLINE) -> Solution:
    """Solve a `pulp.LpProblem` and set the values of its variables. Errors as `solve_program`.

    Read values from the variables: the order of `x` differs between PuLP 3 and 4.
    """
    model = problem.toDict()
    variables, constraints = model["variables"], model["constraints"]
    column = {variable["name"]: index for index, variable in enumerate(variables)}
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
        constant=0.0 if problem.objective is None else float(problem.objective.constant),
    )
    solution = solve_program(program, deadline=deadline)
    problem.assignVarsVals(dict(zip(column, solution.x.tolist(), strict=True)))
    return solution
