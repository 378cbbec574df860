"""Sizing and operating in overlapping windows. A decision once committed is never undone."""

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.operations.planning.fleet_size.day import SampledDay, StationService
from ridemarket.operations.planning.fleet_size.sizing import Sample, Sizing
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.warm_lp import BoundedLP


def windows(periods: int, length: int, overlap: int) -> list[tuple[int, int]]:
    """Each window's first period, and the first beyond it. The last one reaches closing time."""
    starts = range(0, max(1, periods - overlap), length - overlap)
    return [(start, min(periods, start + length)) for start in starts]


def size_by_windows(sample: Sample, floor: float, deadline: Deadline) -> Sizing:
    """Each window may add cars, which have then stood at their station since opening.

    A window weighs its own share of a car's daily cost, and keeps the floor on all requests so far.
    """
    service = sample.service
    settings, network = service.settings, service.network
    spans = windows(network.periods, settings.window_periods, settings.overlap_periods)
    flows = np.zeros((len(sample.days), len(service.cost)))
    stock = None
    for number, (first, beyond) in enumerate(spans):
        # Idle arcs stay open for the added cars; with all moves fixed, they follow from the stock.
        past = np.append((network.start < first) & ~network.is_idle, np.zeros(network.zones, bool))
        seen = network.start[: service.trips] < beyond
        days = [
            SampledDay(service, day.requests * seen, np.where(past, flow, np.nan))
            for day, flow in zip(sample.days, flows, strict=True)
        ]
        # The flows charge a car for idling outside the window too, so that is given back.
        car_cost = settings.car_cost_per_day * (beyond - first) / network.periods
        car_cost -= settings.idle_cost_per_period * (network.periods - beyond + first)
        window = Sample(days, least=stock, car_cost=car_cost)
        sizing = window.benders(floor, deadline.part(1 / (len(spans) - number)), stock)
        stock, flows = sizing.stock, sizing.flows
    assert stock is not None
    return sample.priced(stock, list(flows))


class RollingOperator:
    """Runs days from one opening stock, at least cost and with no floor."""

    def __init__(self, service: StationService, stock: Floats, history: Ints) -> None:
        self._service, self._expected = service, history.mean(axis=0)
        self._program = BoundedLP(SampledDay(service, history[0]).program(stock))
        self._starts = service.network.start[: service.trips]
        self._order = np.argsort(self._starts, kind="stable")
        # The cars are placed before the first period.
        self._decided_at = np.append(service.network.start, np.zeros(service.network.zones))

    def by_windows(self, requests: Ints, deadline: Deadline) -> Floats:
        """Knowing every request of the window at hand, and none beyond it."""
        settings = self._service.settings
        flows = np.zeros(len(self._decided_at))
        for first, beyond in windows(
            settings.periods, settings.window_periods, settings.overlap_periods
        ):
            flows = self._replan(flows, first, requests * (self._starts < beyond), deadline)
        return flows

    def without_foresight(self, requests: Ints, deadline: Deadline) -> Floats:
        """Deciding each period from the requests so far, and a forecast of the window's others."""
        settings, starts = self._service.settings, self._starts
        flows = np.zeros(len(self._decided_at))
        for now in range(settings.periods):
            known = starts <= now
            # The mean day, scaled by how busy today has been, in whole requests.
            scale = (requests[known].sum() + 1) / (self._expected[known].sum() + 1)
            running = np.round(scale * np.cumsum(self._expected[self._order]))
            forecast = np.zeros_like(requests)
            forecast[self._order] = np.diff(running, prepend=0)
            forecast *= starts < now + settings.window_periods
            flows = self._replan(flows, now, np.where(known, requests, forecast), deadline)
        return flows

    def _replan(self, flows: Floats, now: int, requests: Ints, deadline: Deadline) -> Floats:
        past = self._decided_at < now
        upper = np.where(past, flows, self._service.capacities(requests))
        self._program.bound_columns(flows * past, upper)
        return np.round(self._program.optimum(deadline).x)
