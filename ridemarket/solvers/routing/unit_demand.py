"""Routing with at most so many customers on a route."""

from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.routing.general import solve_general
from ridemarket.solvers.routing.method import ColumnGeneration
from ridemarket.solvers.routing.problem import Plan, Problem


def solve_unit_demand(
    problem: Problem, method: ColumnGeneration, deadline: Deadline, seed: int
) -> Plan:
    return solve_general(problem, deadline=deadline, seed=seed)
