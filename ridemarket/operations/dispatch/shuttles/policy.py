"""The policy: plan a pool of routes, then take riders and switch routes step by step."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ridemarket._support.options import Amount, Count, Fraction, OneOrMore, Options, Positive
from ridemarket.errors import InputWarning
from ridemarket.market.market import Market
from ridemarket.operations.dispatch.fleet import Fleet
from ridemarket.operations.dispatch.plans import Stop
from ridemarket.operations.dispatch.shuttles.forecast import make_forecast
from ridemarket.operations.dispatch.shuttles.grid import StationGrid
from ridemarket.solvers.shuttles.model import ShuttleService
from ridemarket.solvers.shuttles.pool import TimetablePool, plan_pool
from ridemarket.solvers.shuttles.switching import Shuttle, Switchboard

_PLANNING_SECONDS = 600


@dataclass(frozen=True, kw_only=True)
class Shuttles(Options):
    """Vehicles follow timetables planned from a forecast, to carry the most direct miles.

    Of the requests to come, the plan knows only the hours of service and, unless `stations`
    names them, which nodes are stations.
    """

    forecast: Market | str | Path | None = None
    """Other days' trips, or their file; "perfect" for the requests themselves. Without one,
    demand is taken to be equal between all stations."""
    forecast_days: Positive = 1.0
    """How many days' trips the forecast holds."""
    forecast_weight: Fraction = 0.5
    """Online, the worth of a forecast rider against a real one."""
    alternatives: Count = 9
    """Routes sought for each shuttle besides its base route."""
    stations: Sequence[str] | None = None
    step_minutes: Positive = 0.5
    neighbours: OneOrMore = 8
    """A shuttle drives from a station to one of its nearest, this many."""
    reach_minutes: Amount = 15.0
    """How far an alternative may stray from the base route."""
    passes: OneOrMore = 1
    restarts: OneOrMore = 1
    exact_search: bool = False
    """Value every route tried by a min-cost flow, not only the best of each sweep."""
    rounds: OneOrMore = 5
    """The most shuttles that a request is offered to."""

    def operate(self, fleet: Fleet) -> None:
        problem = fleet.problem
        if not len(problem.requests):
            return
        grid = StationGrid.of(problem, self.stations, self.step_minutes)
        vehicles = grid.starts()[0].tolist()
        board = Switchboard(
            *self._plan(fleet, grid),
            problem.vehicles.seats[vehicles],
            weight=self.forecast_weight,
            rounds=self.rounds,
        )
        for now, arrivals in enumerate(fleet.steps(every=self.step_minutes)):
            if now > grid.closes:
                continue
            new = np.array(arrivals, dtype=np.int64)
            notice = (
                np.median(problem.requests.earliest_departure[new] - fleet.now) if arrivals else 0
            )
            held = [shuttle.route for shuttle in board.shuttles]
            taker = board.step(
                now, grid.riders(new), problem.direct_miles[new], max(0, int(grid.steps_up(notice)))
            )
            for number, shuttle in enumerate(board.shuttles):
                ahead = held[number][len(held[number]) - len(shuttle.route) :]
                switched = not np.array_equal(ahead, shuttle.route)
                if switched or number in taker or now in (0, grid.closes):
                    _assign(fleet, grid, vehicles[number], shuttle, closing=now == grid.closes)

    def _plan(self, fleet: Fleet, grid: StationGrid) -> tuple[ShuttleService, TimetablePool]:
        deadline = fleet.deadline.or_after(_PLANNING_SECONDS)
        forecast = make_forecast(grid, self.forecast, self.forecast_days)
        service = grid.service(self.neighbours, forecast.slack_minutes)
        vehicles, starts = grid.starts()
        seats = fleet.problem.vehicles.seats[vehicles]
        pool = plan_pool(
            service,
            forecast.rates,
            starts,
            seats,
            fleet.rng,
            alternatives=self.alternatives,
            reach=int(grid.steps_up(self.reach_minutes)),
            passes=self.passes,
            restarts=self.restarts,
            exact=self.exact_search,
            deadline=deadline,
        )
        if cut_short := deadline.passed:
            message = "Time ran out while planning: some shuttles lack routes or alternatives."
            warnings.warn(message, InputWarning, stacklevel=2)
        fleet.details.update(
            forecast=forecast.kind,
            stations=len(grid.nodes),
            routes=sum(map(len, pool.routes)),
            forecast_miles=pool.worth,
            planning_seconds=deadline.elapsed,
            stopped_by_time=cut_short,
        )
        return service, pool


def _assign(
    fleet: Fleet, grid: StationGrid, vehicle: int, shuttle: Shuttle, *, closing: bool
) -> None:
    """Hand the fleet a shuttle's route, without the riders who refuse it."""
    while not fleet.assign({vehicle: _stops(grid, shuttle, closing)}):
        shuttle.keep(np.array([rider in fleet.promises for rider in shuttle.names], dtype=bool))
    plans, riders = fleet.plans, shuttle.names
    shuttle.promise(grid.step_by(plans.pickup_by[riders]), grid.step_by(plans.dropoff_by[riders]))


def _stops(grid: StationGrid, shuttle: Shuttle, closing: bool) -> list[Stop]:
    """The timetable. At `closing`, it ends with the last drop-off."""
    nodes = grid.nodes[shuttle.route[:, 1]].tolist()
    times = grid.time_of(shuttle.route[:, 0]).tolist()
    visits: list[list[Stop]] = [[] for _ in nodes]
    rides = zip(shuttle.names.tolist(), shuttle.aboard, shuttle.stops.tolist(), strict=True)
    for rider, aboard, (i, j) in rides:
        visits[j].insert(0, Stop(nodes[j], "dropoff", rider, times[j]))
        if not aboard:
            visits[i].append(Stop(nodes[i], "pickup", rider, times[i]))
    last = int(shuttle.stops.max(initial=-1)) if closing else len(nodes) - 1
    return [
        stop
        for at in range(last + 1)
        for stop in visits[at] or [Stop(nodes[at], not_before=times[at])]
    ]
