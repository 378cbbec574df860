"""A dispatch problem in stations and whole steps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import minimum_spanning_tree

from ridemarket._support.arrays import Floats, Ints
from ridemarket.errors import InputError
from ridemarket.operations.dispatch.problem import Problem
from ridemarket.solvers.shuttles.model import ShuttleService

MOST_STATIONS = 250
MOST_STEPS = 480
_ROUNDING_MINUTES = 1e-9
_MOVE = "Move the trips to stations first, with --stations 60 or move_to_stations(market, 60)."


@dataclass(frozen=True, eq=False)
class StationGrid:
    problem: Problem
    nodes: Ints
    """The node of each station, in rising order."""
    step_minutes: float

    @classmethod
    def of(
        cls, problem: Problem, stations: Sequence[str] | None, step_minutes: float
    ) -> "StationGrid":
        used = np.union1d(problem.requests.origin, problem.requests.destination)
        nodes = used if stations is None else np.unique(problem.travel.locate(stations))
        if len(strays := np.setdiff1d(used, nodes)):
            name, fault = problem.travel.names[strays[0]], "a trip has an end that is no station"
            raise InputError(fault, file=problem.name, value=name, remedy=_MOVE)
        if len(nodes) > MOST_STATIONS:
            fault = f"shuttles serve at most {MOST_STATIONS} stations, not {len(nodes):,}"
            raise InputError(fault, file=problem.name, remedy=_MOVE)
        grid = cls(problem, nodes, step_minutes)
        if (span := grid.closes + grid.steps_up(grid.finite_minutes.max())) > MOST_STEPS:
            raise InputError(
                f"the trips span {span:,} steps, and shuttles plan at most {MOST_STEPS}",
                file=problem.name,
                remedy="Keep the trips of a shorter period, or raise step_minutes.",
            )
        return grid

    @property
    def minutes(self) -> Floats:
        return self.problem.travel.minutes[np.ix_(self.nodes, self.nodes)]

    @property
    def finite_minutes(self) -> Floats:
        return np.nan_to_num(self.minutes, posinf=0)

    @property
    def opens(self) -> int:
        """The first step of the hours of service."""
        return max(0, int(self.step_from(self.problem.requests.earliest_departure.min())))

    @property
    def closes(self) -> int:
        """The step by which every request is known and ready."""
        requests = self.problem.requests
        last = max(requests.earliest_departure.max(), requests.announcement_time.max())
        return max(0, int(self.step_from(last)))

    def steps_up(self, minutes: ArrayLike) -> Ints:
        steps = (np.asarray(minutes) - _ROUNDING_MINUTES) / self.step_minutes
        return np.asarray(np.ceil(steps.clip(-1e12, 1e12)), dtype=np.int64)

    def step_from(self, time: ArrayLike) -> Ints:
        """The first step at or after a time."""
        return self.steps_up(np.asarray(time) - self.problem.start)

    def step_by(self, time: ArrayLike) -> Ints:
        """The last step at or before a time."""
        return -self.steps_up(self.problem.start - np.asarray(time))

    def time_of(self, step: Ints) -> Floats:
        return self.problem.start + self.step_minutes * step

    def service(self, neighbours: int, delay_minutes: float) -> ShuttleService:
        """Links join each station to its nearest ones, and enough others to connect them all."""
        minutes = self.minutes
        apart = np.minimum(minutes, minutes.T)
        linked = apart.argsort(axis=1, kind="stable").argsort(axis=1) <= neighbours
        linked |= minimum_spanning_tree(np.nan_to_num(apart + 1, posinf=0)).toarray() > 0
        linked = (linked | linked.T) & np.isfinite(minutes) & ~np.eye(len(minutes), dtype=bool)
        miles = self.problem.travel.miles[np.ix_(self.nodes, self.nodes)]
        delay = min(int(delay_minutes / self.step_minutes), MOST_STEPS)
        return ShuttleService(
            links=np.where(linked, self.steps_up(self.finite_minutes).clip(1), 0),
            direct=(self.finite_minutes / self.step_minutes).astype(np.int64),
            fares=np.nan_to_num(miles, posinf=0),
            last_step=self.closes + delay + int(self.steps_up(self.finite_minutes.max())),
            wait=delay,
            detour=delay,
            delay=delay,
        )

    def starts(self) -> tuple[Ints, Ints]:
        """The empty vehicles that can reach a station in time, and their (step, station)."""
        problem = self.problem
        approach = problem.travel.minutes[np.ix_(problem.vehicles.start, self.nodes)]
        steps = self.steps_up(approach.min(axis=1))
        in_time = np.flatnonzero(steps <= self.step_by(problem.requests.latest_arrival.max()))
        usable = np.setdiff1d(in_time, problem.requests.aboard)
        return usable, np.column_stack((steps, approach.argmin(axis=1)))[usable]

    def riders(self, new: Ints) -> Ints:
        """These requests as the rows that a `Switchboard` takes."""
        requests = self.problem.requests
        due = self.step_by(requests.latest_arrival[new])
        return np.column_stack(
            (
                np.searchsorted(self.nodes, requests.origin[new]),
                np.searchsorted(self.nodes, requests.destination[new]),
                self.step_from(requests.earliest_departure[new]),
                self.step_by(requests.latest_arrival[new] - self.problem.direct_minutes[new]),
                due,
                due,  # Only the window limits the ride.
                np.where(
                    requests.willing_to_share[new], 1, self.problem.vehicles.seats.max(initial=1)
                ),
                new,
            )
        )
