"""How a solve ended. Every other ending is a `SolverError`."""

import math
from enum import StrEnum


class Status(StrEnum):
    """How a solve ended."""

    OPTIMAL = "optimal"
    """Every optimisation involved was solved exactly."""
    FEASIBLE = "feasible"
    """Stopped early: the solution is valid, and its bound says how much better one could be."""


def relative_gap(objective: float, bound: float) -> float:
    """|upper - lower| / upper, and 0 when the two are equal."""
    upper, lower = max(objective, bound), min(objective, bound)
    if upper == lower:
        return 0.0
    if math.isinf(upper - lower) or upper == 0:
        return math.inf
    return (upper - lower) / abs(upper)
