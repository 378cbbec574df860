"""The best promised times for one route, and what happens when they meet traffic."""

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats
from ridemarket.errors import SolverError
from ridemarket.solvers.matrices import blocks
from ridemarket.solvers.mip import Program, solve_program
from ridemarket.solvers.ride_routes.problem import Rides, Route

_LATE_MINUTES = 1e-4


def lateness(planned: Floats, steps: Floats) -> Floats:
    """Minutes behind the promise at each stop after the start, in each scenario."""
    late = np.zeros_like(steps)
    now = np.full(steps.shape[1], planned[0])
    for index, promise in enumerate(planned[1:]):
        now = np.maximum(promise, now + steps[index])
        late[index] = now - promise
    return late


class Scheduler:
    """Solves each route's linear program once."""

    def __init__(self, problem: Rides) -> None:
        self._problem = problem
        self._known: dict[tuple[int, tuple[int, ...]], Route] = {}

    def route(self, driver: int, rides: tuple[int, ...]) -> Route:
        if (driver, rides) not in self._known:
            self._known[driver, rides] = best_schedule(self._problem, driver, rides)
        return self._known[driver, rides]

    def empty_routes(self) -> tuple[Route, ...]:
        return tuple(self.route(driver, ()) for driver in range(self._problem.drivers))


def best_schedule(problem: Rides, driver: int, rides: tuple[int, ...]) -> Route:
    """The promises with the least mean penalty; the earliest ones if there are no scenarios."""
    stops = problem.stops(driver, rides)
    planned = problem.earliest(stops)
    if np.any(planned > problem.closes[stops] + _LATE_MINUTES):
        raise SolverError("a route misses a time window")
    if problem.scenarios == 0:
        return Route(driver, rides, planned, 0.0)
    steps = problem.sampled_steps(stops[:-1], stops[1:])
    rates = problem.lateness_penalty[stops[1:]]
    if rides:
        legs, scenarios = steps.shape
        gaps = sparse.eye_array(legs, legs + 1, k=1) - sparse.eye_array(legs, legs + 1)
        carried = sparse.eye_array(legs) - sparse.eye_array(legs, k=-1)
        each = sparse.kron(gaps, np.ones((scenarios, 1)))
        delays = sparse.kron(carried, sparse.eye_array(scenarios))
        mean_steps = problem.step[stops[:-1], stops[1:]]
        program = Program(
            cost=np.r_[np.zeros(legs + 1), np.repeat(rates / scenarios, scenarios)],
            matrix=blocks([[each, delays], [gaps, None]]),
            row_lower=np.r_[steps.ravel(), np.where(problem.chained, mean_steps, -np.inf)],
            lower=np.r_[problem.opens[stops], np.zeros(steps.size)],
            upper=np.r_[np.maximum(problem.closes[stops], planned), np.full(steps.size, np.inf)],
        )
        planned = solve_program(program).x[: legs + 1]
    return Route(driver, rides, planned, float(rates @ lateness(planned, steps).mean(axis=1)))
