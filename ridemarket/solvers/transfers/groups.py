"""Groups of vehicles joined by transfers, and the set packing that chooses among them."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.mip import Program, solve_program
from ridemarket.solvers.transfers.instance import (
    DROPOFF,
    NONE,
    PICKUP,
    REBOARD,
    Instance,
    RiderStop,
    Routes,
)

Group = tuple[tuple[int, tuple[RiderStop, ...]], ...]
"""Vehicles, each with its route."""


def groups_of(routes: Iterable[tuple[int, tuple[RiderStop, ...]]]) -> list[Group]:
    joined: list[tuple[set[int], Group]] = []
    for vehicle, route in routes:
        if route:
            riders, group = {stop.rider for stop in route}, [(vehicle, route)]
            linked = [entry for entry in joined if entry[0] & riders]
            for entry in linked:
                joined.remove(entry)
                riders |= entry[0]
                group += entry[1]
            joined.append((riders, tuple(sorted(group))))
    return [group for _, group in joined]


class GroupPool:
    """The best group seen for each set of vehicles and riders. Rows are riders, then vehicles."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._columns: dict[tuple[int, ...], tuple[float, Group]] = {}

    def add(self, group: Group, duals: Floats | None = None) -> bool:
        """Keep a group that is new or better and, given `duals`, earns more than they charge."""
        rows, profit = self._rows(group), self._profit(group)
        if duals is not None and profit <= duals[list(rows)].sum() + 1e-6:
            return False
        if rows in self._columns and profit <= self._columns[rows][0] + 1e-9:
            return False
        self._columns[rows] = profit, group
        return True

    def duals(self) -> Floats:
        """Of the linear relaxation, whose value says nothing about groups outside the pool."""
        duals = solve_program(self._program(integer=False)).row_duals
        assert duals is not None
        return duals

    def pack(self, known: Routes, deadline: Deadline) -> Routes:
        """The best disjoint groups found in the time, which earn no less than `known`."""
        groups = groups_of(enumerate(known))
        for group in groups:
            self.add(group)
        used = {self._rows(group) for group in groups}
        start = np.array([rows in used for rows in self._columns], dtype=float)
        chosen = solve_program(self._program(integer=True), deadline=deadline, start=start).x
        routes: dict[int, tuple[RiderStop, ...]] = {}
        for (_, group), taken in zip(self._columns.values(), chosen, strict=True):
            routes.update(group if taken else ())
        return tuple(routes.get(vehicle, ()) for vehicle in range(len(known)))

    def _rows(self, group: Group) -> tuple[int, ...]:
        riders = sorted(stop.rider for _, route in group for stop in route if stop.kind == PICKUP)
        return (*riders, *(self._instance.rider_count + vehicle for vehicle, _ in group))

    def _profit(self, group: Group) -> float:
        """Over leaving these vehicles idle."""
        instance, riders, profit = self._instance, self._instance.riders, 0.0
        shared: set[int] = set()
        for vehicle, route in group:
            inside: set[int] = set()
            for stop, following in pairwise(route):
                inside ^= {stop.rider}
                if len(inside) > 1 and stop.place != following.place:
                    shared |= inside
            places = [instance.vehicles.start[vehicle], *(stop.place for stop in route)]
            places += [end] if (end := instance.vehicles.end[vehicle]) != NONE else []
            profit += instance.idle_cost(vehicle)
            profit -= sum(instance.cost[hop] for hop in pairwise(places))
        stops = [stop for _, route in group for stop in route]
        changed = {stop.rider for stop in stops if stop.kind == REBOARD}
        for r in (stop.rider for stop in stops if stop.kind == DROPOFF):
            if r in changed:
                profit += riders.transfer_fare[r] - riders.transfer_rebate[r] * (r in shared)
            else:
                profit += riders.fare[r] - riders.rebate[r] * (r in shared)
        return float(profit)

    def _program(self, *, integer: bool) -> Program:
        required = np.append(self._instance.riders.required, [False] * self._instance.vehicle_count)
        rows = np.array([row for column in self._columns for row in column], dtype=np.int64)
        starts = np.cumsum([0, *map(len, self._columns)])
        shape = len(required), len(self._columns)
        return Program(
            cost=np.array([profit for profit, _ in self._columns.values()]),
            matrix=sparse.csc_array((np.ones(len(rows)), rows, starts), shape=shape),
            row_lower=np.where(required, 1.0, -np.inf),
            row_upper=1.0,
            integer=integer,
            maximise=True,
        )
