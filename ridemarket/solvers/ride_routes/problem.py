"""The problem that every method solves, and the answer that each gives."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.status import Status, relative_gap

SLACK_MINUTES = 1e-9
_SAME_MONEY = 1e-6


@dataclass(frozen=True, eq=False, kw_only=True)
class Rides:
    """Maximise the prizes of the rides served, less the mean penalty over the scenarios.

    Stops are numbered: the rides, then each driver's own start, then each driver's own end.
    A route must keep every window at mean travel times. Sampled arrays have one scenario in each
    place of their last axis; with no scenarios there is no penalty.
    """

    prize: Floats
    opens: Floats
    closes: Floats
    """Each stop's window. That of a driver's start or end is a single moment."""
    enter: Ints
    leave: Ints
    """The places where each stop begins and finishes."""
    service: Floats
    travel: Floats
    sampled_service: Floats
    sampled_travel: Floats
    waiting_penalty: float
    overtime_penalty: float
    chained: bool = True
    """Whether the promised times must themselves be reachable at mean travel times."""

    @property
    def rides(self) -> int:
        return len(self.prize)

    @property
    def drivers(self) -> int:
        return (len(self.opens) - self.rides) // 2

    @property
    def scenarios(self) -> int:
        return int(self.sampled_travel.shape[2])

    @cached_property
    def step(self) -> Floats:
        """Mean minutes from beginning one stop to reaching another."""
        return self.service[:, None] + self.travel[np.ix_(self.leave, self.enter)]

    @cached_property
    def lateness_penalty(self) -> Floats:
        """Per minute, at each stop."""
        is_ride = np.arange(len(self.opens)) < self.rides
        return np.where(is_ride, self.waiting_penalty, self.overtime_penalty)

    def sampled_steps(self, tails: Ints, heads: Ints) -> Floats:
        steps: Floats = self.sampled_travel[self.leave[tails], self.enter[heads]]
        return steps + self.sampled_service[tails]

    def stops(self, driver: int, rides: tuple[int, ...]) -> Ints:
        start = self.rides + driver
        return np.array([start, *rides, start + self.drivers], dtype=np.int64)

    def earliest(self, stops: Ints) -> Floats:
        """When each stop can begin at mean travel times."""
        times = [self.opens[stops[0]]]
        for tail, head in pairwise(stops):
            times.append(max(self.opens[head], times[-1] + self.step[tail, head]))
        return np.array(times)

    def reach(self, driver: int) -> tuple[Ints, Floats]:
        """The rides a driver might serve, and a time after which each is too late for them.

        Travel times need not obey the triangle inequality, so both look through other rides.
        """
        count = self.rides
        start, end = self.stops(driver, ())
        step, opens, closes = self.step[:count, :count], self.opens[:count], self.closes[:count]
        first = np.maximum(opens, self.opens[start] + self.step[start, :count])
        last = np.minimum(closes, self.closes[end] - self.step[:count, end])
        for _ in range(count):
            sooner = np.minimum(first, np.maximum(opens, (first[:, None] + step).min(axis=0)))
            later = np.maximum(last, np.minimum(closes, (last - step).max(axis=1)))
            if np.array_equal(sooner, first) and np.array_equal(later, last):
                break
            first, last = sooner, later
        rides = np.flatnonzero(first <= last + SLACK_MINUTES)
        return rides, last[rides]


@dataclass(frozen=True, eq=False)
class Route:
    driver: int
    rides: tuple[int, ...]
    planned: Floats
    """Promised times: the start, each pickup, and the end."""
    penalty: float


@dataclass(frozen=True, eq=False)
class Routing:
    routes: tuple[Route, ...]
    objective: float
    bound: float
    side: Floats | None = None
    """The variables of the program, if any, that chose the drivers."""

    @property
    def status(self) -> Status:
        return Status.OPTIMAL if self.bound - self.objective <= _SAME_MONEY else Status.FEASIBLE

    def within(self, gap: float) -> bool:
        return self.status is Status.OPTIMAL or relative_gap(self.objective, self.bound) <= gap


def worth(problem: Rides, routes: tuple[Route, ...]) -> float:
    return float(sum(problem.prize[list(route.rides)].sum() - route.penalty for route in routes))


def all_prizes(problem: Rides) -> float:
    """A bound that needs no search: every ride that some driver might reach, with no penalty."""
    reached = {ride for driver in range(problem.drivers) for ride in problem.reach(driver)[0]}
    return float(np.maximum(problem.prize[sorted(reached)], 0).sum())
