"""Routing with time windows, unequal demands or a limited fleet: good routes, a weak bound."""

from ridemarket.errors import TimeLimitError
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.routing.bounds import quick_bound, radial_prices
from ridemarket.solvers.routing.heuristic import searched_routes
from ridemarket.solvers.routing.problem import RoutePlan, RoutingProblem
from ridemarket.solvers.status import Status

_PATIENCE_PER_CUSTOMER = 300


def solve_general(problem: RoutingProblem, *, deadline: Deadline, seed: int) -> RoutePlan:
    bound, duals = quick_bound(problem, deadline), radial_prices(problem)
    patience = _PATIENCE_PER_CUSTOMER * problem.customers
    routes = searched_routes(problem, deadline=deadline, seed=seed, patience=patience, bound=bound)
    if routes is None:
        raise TimeLimitError(
            "no routes were found that keep to the capacity, the time windows and the fleet. "
            "Check those, allow more time, or replace them with --max-stops. Times are rounded to "
            "about five digits, so widen any window that can only just be met."
        )
    status = Status.OPTIMAL if problem.proves(bound, problem.cost(routes)) else Status.FEASIBLE
    return RoutePlan(routes=routes, bound=problem.rounded_up(bound), status=status, duals=duals)
