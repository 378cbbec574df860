"""Choose one route for each driver, valuing routes exactly only when they matter.

Every route has a value that is never too low: its prizes less a lower bound on its penalty.
The value tightens when the route looks attractive at the current prices, and becomes exact when
the route is chosen. Any bound computed from these values holds for the true problem.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats, Ints
from ridemarket.errors import TimeLimitError
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.matrices import blocks
from ridemarket.solvers.mip import Program, solve_program
from ridemarket.solvers.ride_routes.pool import RoutePool
from ridemarket.solvers.ride_routes.pricing import Pricer
from ridemarket.solvers.ride_routes.problem import Rides, Routing, all_prizes, worth
from ridemarket.solvers.ride_routes.schedule import Scheduler
from ridemarket.solvers.status import Status

_FIRST_COUNT, _MOST_COUNT = 8, 4_096
_FIRST_CANDIDATES = 1_000
_FIRST_SECONDS = 10.0
_GAIN = 1e-7


@dataclass(frozen=True, eq=False)
class Hiring:
    """A program to maximise along with the routes; its variables `hired` say who drives."""

    program: Program
    hired: Ints
    start: Floats
    bound: float
    """On the program's own objective."""


def pack_routes(
    problem: Rides,
    deadline: Deadline,
    *,
    gap: float = 0.0,
    hiring: Hiring | None = None,
    start: dict[int, tuple[int, ...]] | None = None,
) -> Routing:
    """Route every driver or, with `hiring`, choose them too. `start` has known rides by driver."""
    if hiring is None:
        count = problem.drivers
        everyone = Program(
            cost=np.zeros(count), matrix=sparse.csr_array((0, count)), lower=1.0, upper=1.0
        )
        hiring = Hiring(everyone, np.arange(count), np.ones(count), 0.0)
    search = _RouteSearch(problem, hiring, start or {}, deadline)
    if not search.best.within(gap) and (prices := search.price(gap, deadline.part(0.6))):
        search.choose(*prices, gap, deadline)
    return search.best


class _RouteSearch:
    def __init__(
        self, problem: Rides, hiring: Hiring, start: dict[int, tuple[int, ...]], deadline: Deadline
    ) -> None:
        self.problem, self.hiring, self.scheduler = problem, hiring, Scheduler(problem)
        self.pool, self.pricer = RoutePool(problem), Pricer(problem, deadline.part(0.2))
        self.counts = np.full(problem.drivers, _FIRST_COUNT)
        self.idle = self.pool.add([(driver, ()) for driver in range(problem.drivers)])
        self.pool.settle(self.idle, [route.penalty for route in self.scheduler.empty_routes()])
        self.best = Routing((), -np.inf, hiring.bound + all_prizes(problem))
        hired = np.flatnonzero(hiring.start[hiring.hired] > 0.5).tolist()
        self._accept(self.pool.add([(d, start.get(d, ())) for d in hired]), hiring.start)
        self.active = np.union1d(self.idle, self.chosen)

    def price(self, gap: float, deadline: Deadline) -> tuple[Floats, float] | None:
        """Generate columns for the linear relaxation: the prices with the best bound, and it."""
        best: tuple[Floats, float] | None = None
        while not deadline.passed:
            try:
                relaxed = solve_program(self._master(self.active, False), deadline=deadline)
            except TimeLimitError:
                break
            if (duals := relaxed.row_duals) is None:
                break
            gaining, gains, unlisted = self._gather(duals, _GAIN, deadline)
            # Each driver takes one route at most, so can add no more than their best gain.
            most = np.where(unlisted > 2 * _GAIN, unlisted, 0.0)
            np.maximum.at(most, self.pool.driver[gaining], gains)
            bound = relaxed.objective + float(most.sum())
            self._prove(bound)
            if best is None or bound < best[1]:
                best = duals, bound
            new = np.setdiff1d(gaining, self.active)
            self.active = np.union1d(self.active, new)
            stuck = (unlisted > 2 * _GAIN) & (self.counts < _MOST_COUNT)
            stuck[self.pool.driver[new]] = False
            self.counts[stuck] *= 2
            if Routing((), relaxed.objective, best[1]).within(gap / 4):
                break
            if len(new) == 0 and not stuck.any():
                break
        return best

    def choose(self, duals: Floats, relaxed: float, gap: float, deadline: Deadline) -> None:
        """Solve integer programs over ever more of the routes that could improve on the best.

        A plan with some route is worth at most `relaxed` less that route's loss at the prices.
        """
        size, seconds = _FIRST_CANDIDATES, _FIRST_SECONDS
        routes = self._likeliest(self.active, self._gains(duals)[self.active], size)
        elsewhere, found_all = relaxed, False
        while not deadline.passed:
            assert self.best.side is not None
            start = np.r_[self.best.side, np.isin(routes, self.chosen)]
            turn = deadline.part(0.9, at_most=seconds)
            found = solve_program(self._master(routes, True), deadline=turn, start=start)
            sides = len(self.hiring.start)
            self._accept(routes[found.x[sides:] > 0.5], found.x[:sides])
            self._prove(max(found.bound, elsewhere))
            if self.best.within(gap):
                return
            if found.status is not Status.OPTIMAL:
                seconds *= 2
            elif Routing((), self.best.objective, found.bound).within(gap / 2):
                if found_all:
                    return
                size, self.counts = 2 * size, np.minimum(2 * self.counts, _MOST_COUNT)
            needed = self.best.objective - relaxed
            useful, gains, unlisted = self._gather(duals, needed, deadline.part(0.3))
            routes = self._likeliest(useful, gains, size)
            left_out = gains[~np.isin(useful, routes)]
            elsewhere = relaxed + min(0.0, np.r_[needed, left_out, unlisted].max())
            found_all = len(left_out) == 0 and self.counts.min() == _MOST_COUNT

    def _gather(
        self, duals: Floats, needed: float, deadline: Deadline
    ) -> tuple[Ints, Floats, Floats]:
        """Routes that gain more than `needed`, their gains, and each driver's most by any other."""
        rides = self.problem.rides
        worths, routes = self.problem.prize - duals[:rides], []
        unlisted = np.full(self.problem.drivers, np.inf)
        for driver, count in enumerate(self.counts):
            if deadline.passed:
                break
            price = duals[rides + driver]
            found, rest = self.pricer.best_routes(driver, worths, needed + price, count)
            routes += [(driver, route) for route in found]
            unlisted[driver] = rest - price
        self.pool.add(routes)
        useful = self.pool.worth_more(self.pool.value - self._gains(duals) + needed, deadline)
        return useful, self._gains(duals)[useful], unlisted

    def _gains(self, duals: Floats) -> Floats:
        pool, rides = self.pool, self.problem.rides
        gains: Floats = pool.value - pool.serves @ duals[:rides] - duals[rides + pool.driver]
        return gains

    def _likeliest(self, routes: Ints, gains: Floats, count: int) -> Ints:
        best = routes[np.argsort(-gains, kind="stable")[:count]]
        return np.unique(np.concatenate([self.idle, self.chosen, best]))

    def _accept(self, chosen: Ints, side: Floats) -> None:
        routes = tuple(self.scheduler.route(*self.pool.routes[route]) for route in chosen)
        self.pool.settle(chosen, [route.penalty for route in routes])
        objective = worth(self.problem, routes) + float(self.hiring.program.cost @ side)
        if objective > self.best.objective:
            self.best = Routing(routes, objective, max(objective, self.best.bound), side)
            self.chosen: Ints = chosen

    def _prove(self, bound: float) -> None:
        bound = max(self.best.objective, min(self.best.bound, bound))
        self.best = replace(self.best, bound=float(bound))

    def _master(self, routes: Ints, integer: bool) -> Program:
        side, rides, drivers = self.hiring.program, self.problem.rides, self.problem.drivers
        rows, columns = side.matrix.shape
        drives = sparse.eye_array(drivers, format="csc")[:, self.pool.driver[routes]]
        hired = sparse.eye_array(columns, format="csr")[self.hiring.hired]
        return Program(
            cost=np.r_[side.cost, self.pool.value[routes]],
            matrix=blocks(
                [[None, self.pool.serves[routes].T], [-hired, drives], [side.matrix, None]]
            ),
            row_lower=np.r_[
                np.full(rides, -np.inf), np.zeros(drivers), np.full(rows, side.row_lower)
            ],
            row_upper=np.r_[np.ones(rides), np.zeros(drivers), np.full(rows, side.row_upper)],
            lower=np.r_[np.full(columns, side.lower), np.zeros(len(routes))],
            upper=np.r_[np.full(columns, side.upper), np.full(len(routes), np.inf)],
            integer=integer,
            maximise=True,
        )
