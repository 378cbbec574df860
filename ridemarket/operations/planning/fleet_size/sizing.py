"""The stock that is cheapest over a sample of days: by Benders cuts, or as one program."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats
from ridemarket.errors import InfeasibleError, TimeLimitError
from ridemarket.operations.planning.fleet_size.day import TOLERANCE, SampledDay
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.mip import Program, Solution, solve_program
from ridemarket.solvers.status import Status

_MOST_VARIABLES_AT_ONCE = 10_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Sizing:
    stock: Floats
    flows: Floats
    """A row for each day."""
    cost: float
    bound: float = -np.inf

    @property
    def status(self) -> Status:
        return Status.OPTIMAL if self.bound >= self.cost else Status.FEASIBLE

    def bounded(self, bound: float) -> "Sizing":
        closed = bound >= self.cost - TOLERANCE - 1e-9 * abs(self.cost)
        return replace(self, bound=self.cost if closed else bound)


class Sample:
    """Equally likely days. The cuts found under one floor are kept for the next."""

    def __init__(
        self,
        days: Sequence[SampledDay],
        *,
        least: Floats | None = None,
        car_cost: float | None = None,
    ) -> None:
        self.days, self.service = days, days[0].service
        settings, pools = self.service.settings, self.service.pools
        self._car_cost = settings.car_cost_per_day if car_cost is None else car_cost
        self._least = np.zeros(len(pools)) if least is None else least
        # No day has work for more cars than it has requests.
        self._most = self._least + max(day.total for day in days)
        self._cost_cuts: list[tuple[int, int, float, Floats]] = []
        self._service_cuts: list[tuple[int, float, Floats]] = []
        self._trip_periods = self.service.network.duration[: self.service.trips]
        work = np.array([day.requests @ self._trip_periods for day in days])
        self._least_costs = -float(settings.reward_per_period) * work

    def priced(self, stock: Floats, flows: Sequence[Floats]) -> Sizing:
        costs = map(self.service.operating_cost, flows, (day.requests for day in self.days))
        cost = self._car_cost * stock.sum() + sum(costs) / len(self.days)
        return Sizing(stock=stock, flows=np.array(flows), cost=float(cost))

    def at_once(self, floor: float) -> Sizing | None:
        """A plan that needs no solver, if any: no cars without a floor, else cars for everyone."""
        service = self.service
        served = [day.requests * (floor > 0) for day in self.days]
        peaks = np.maximum(0, [service.shortfall(trips).max(axis=0) for trips in served])
        stock = (peaks @ service.pools.T).max(axis=0)
        if stock.sum() > service.most_cars:
            return None
        flows = [service.without_relocation(trips, stock) for trips in served]
        return self.priced(stock, flows).bounded(float(self._least_costs.mean()))

    def benders(self, floor: float, deadline: Deadline, start: Floats | None = None) -> Sizing:
        """The L-shaped method with a cut for each day, its steps kept near the last stock."""
        needs = [day.need(floor) for day in self.days]
        stock = self._guess() if start is None else start
        best: Sizing | None = None
        spare: dict[int, Floats] = {}
        bound, seen = -np.inf, set()
        searching = deadline.part(0.9)
        with suppress(TimeLimitError):
            while tuple(stock) not in seen:
                seen.add(tuple(stock))
                found, fullest = self._cut(stock, needs, searching)
                allowed = stock.sum() <= self.service.most_cars
                if found and allowed and (best is None or found.cost < best.cost):
                    best, spare = found, fullest
                master = self._master(needs)
                relaxed = solve_program(master, deadline=searching)
                bound = max(bound, relaxed.bound if relaxed.status is Status.OPTIMAL else bound)
                stock = self._step(master, relaxed, best.stock if best else stock, searching)
                if tuple(stock) in seen:
                    whole = np.arange(len(master.cost)) < len(stock)
                    exact = solve_program(replace(master, integer=whole), deadline=searching)
                    bound, stock = max(bound, exact.bound), exact.x[: len(stock)]
                if best and best.bounded(bound).status is Status.OPTIMAL:
                    break
        if best is None:
            raise TimeLimitError("time ran out before any fleet met the service floor")
        flows = list(np.round(best.flows))
        for number, fullest_flows in spare.items():
            if np.abs(flows[number] - best.flows[number]).max() > TOLERANCE:
                day, need = self.days[number], needs[number]
                flows[number] = day.whole(best.stock, need, deadline, fullest_flows)
        sizing = self.priced(best.stock, flows).bounded(bound)
        if sizing.status is Status.FEASIBLE and sizing.flows.size <= _MOST_VARIABLES_AT_ONCE:
            # The cuts know only fractional days, which a floor can make cheaper than whole ones.
            with suppress(TimeLimitError):
                return self.extensive(floor, deadline, sizing)
        return sizing

    def extensive(self, floor: float, deadline: Deadline, known: Sizing | None = None) -> Sizing:
        """Every day in one integer program, as published."""
        service, count, pools = self.service, len(self.days), len(self._least)
        parts = [day.program(need=day.need(floor)) for day in self.days]
        link = np.zeros((service.matrix.shape[0], pools))
        link[service.stock_rows, np.arange(pools)] = -1
        links = sparse.csr_array(np.tile(link, (count, 1)))
        blocks = sparse.block_diag([service.matrix] * count)
        total = np.append(np.ones(pools), np.zeros(blocks.shape[1]))

        def joined(name: str) -> Floats:
            return np.concatenate([getattr(part, name) for part in parts])

        program = Program(
            cost=np.append(np.full(pools, self._car_cost), joined("cost") / count),
            matrix=sparse.vstack([sparse.hstack([links, blocks]), sparse.csr_array(total[None])]),
            row_lower=np.append(joined("row_lower"), 0),
            row_upper=np.append(joined("row_upper"), service.most_cars),
            lower=np.append(self._least, joined("lower")),
            upper=np.append(self._most, joined("upper")),
            integer=True,
            constant=sum(part.constant for part in parts) / count,
        )
        start = None if known is None else np.append(known.stock, known.flows)
        solution = solve_program(program, deadline=deadline, start=start)
        sizing = self.priced(solution.x[:pools], list(solution.x[pools:].reshape(count, -1)))
        return sizing.bounded(max(solution.bound, known.bound if known else -np.inf))

    def _guess(self) -> Floats:
        """Cars for an average day's work, shared out by departures."""
        service, network = self.service, self.service.network
        work = np.mean([day.requests for day in self.days], axis=0) * self._trip_periods
        cars = np.bincount(network.origin[: service.trips], work, network.zones) / network.periods
        cars = cars * min(1.0, service.most_cars / max(cars.sum(), 1.0))
        return np.clip(np.floor(service.pools @ cars), self._least, self._most)

    def _cut(
        self, stock: Floats, needs: list[int], deadline: Deadline
    ) -> tuple[Sizing | None, dict[int, Floats]]:
        """Cut at this stock. Its plan if it meets the floor, and whole flows where that binds."""
        flows, binding = [], {}
        for number, (day, need) in enumerate(zip(self.days, needs, strict=True)):
            cost, assumed = day.cheapest(stock, deadline), 0
            if self.service.serves @ cost.flows > need - 0.5:
                flows.append(cost.flows)
            elif (most := day.fullest(stock, deadline)).value < need - 0.5:
                self._service_cuts.append((number, most.intercept(stock), most.slope))
            else:
                cost, assumed = day.floored(stock, need, deadline), need
                flows.append(cost.flows)
                binding[number] = np.round(most.flows)
            self._cost_cuts.append((number, assumed, cost.intercept(stock), cost.slope))
        return self.priced(stock, flows) if len(flows) == len(needs) else None, binding

    def _master(self, needs: list[int]) -> Program:
        """The variables are the stock, then each day's cost."""
        count, pools = len(needs), len(self._least)
        # Days often repeat a cut, and one found under a higher floor does not hold.
        costs = {(d, *np.round(-s, 9)): c for d, need, c, s in self._cost_cuts if need <= needs[d]}
        cuts = np.array(list(costs))
        day = sparse.eye_array(count, format="csr")[cuts[:, 0].astype(np.int64)]
        slopes = np.array([np.ones(pools), *(slope for *_, slope in self._service_cuts)])
        rows: list[list[Any]] = [
            [sparse.csr_array(cuts[:, 1:]), day],
            [sparse.csr_array(slopes), None],
        ]
        lower = [*costs.values(), 0, *(needs[d] - level for d, level, _ in self._service_cuts)]
        upper = np.full(len(lower), np.inf)
        upper[len(costs)] = self.service.most_cars
        return Program(
            cost=np.append(np.full(pools, self._car_cost), np.full(count, 1 / count)),
            matrix=sparse.block_array(rows),
            row_lower=np.array(lower),
            row_upper=upper,
            lower=np.append(self._least, self._least_costs),
            upper=np.append(self._most, np.full(count, np.inf)),
        )

    def _step(self, master: Program, free: Solution, centre: Floats, deadline: Deadline) -> Floats:
        """The best stock near `centre` by the cuts so far, or anywhere if none near will do."""
        pools, radius = len(centre), 2 + 0.1 * centre.mean()
        stock = free.x[:pools]
        if np.abs(stock - centre).max() > radius:
            lower, upper = np.array(master.lower), np.array(master.upper)
            lower[:pools] = np.maximum(self._least, centre - radius)
            upper[:pools] = np.minimum(self._most, centre + radius)
            with suppress(InfeasibleError):
                near = solve_program(replace(master, lower=lower, upper=upper), deadline=deadline)
                stock = near.x[:pools]
        # Rounding the running total keeps the fleet's size as well as its shape.
        return np.diff(np.floor(np.cumsum(stock) + 0.5), prepend=0.0).clip(self._least, None)
