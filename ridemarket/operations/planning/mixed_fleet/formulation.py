"""The integer program: a flow for each car type, joined by the budget, the cap and parking."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Bools, Floats, Ints
from ridemarket.errors import InputError, suggest
from ridemarket.operations.planning.mixed_fleet.demand import RentalDemand
from ridemarket.operations.planning.mixed_fleet.settings import MixedFleetSettings
from ridemarket.operations.planning.network import ArcKind, TimeNetwork, time_network
from ridemarket.operations.planning.zones import Zones
from ridemarket.solvers.mip import Program

STOCK, SPACE, SWITCH = range(len(ArcKind), len(ArcKind) + 3)
"""Kinds of column besides arcs: a zone's first cars, its rented spaces, and "all are served"."""
BUDGET_ROW, CARBON_ROW = 0, 1
_MOST_COLUMNS = 5_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Formulation:
    """The arrays describe the columns of `program`. Every column has a finite upper bound."""

    program: Program
    network: TimeNetwork
    kind: Ints
    car: Ints
    place: Ints
    """The arc of a flow, the zone of a stock or of spaces, the node of a switch."""
    upper: Floats
    grams: Floats
    spending: Floats

    def limited(self, row: int, limit: float) -> "Formulation":
        """The same with another budget or cap."""
        row_upper = np.array(self.program.row_upper)
        row_upper[row] = limit
        return replace(self, program=replace(self.program, row_upper=row_upper))

    def node_key(self, columns: Bools) -> Ints:
        """For flows, one number for each pair of car type and node left."""
        nodes = self.network.zones * self.network.periods
        return self.car[columns] * nodes + self.network.tail[self.place[columns]]


def formulate(zones: Zones, demand: RentalDemand, settings: MixedFleetSettings) -> Formulation:
    types, nodes = len(demand.car_names), len(zones) * demand.periods
    if types * nodes * len(zones) > _MOST_COLUMNS:
        problem = f"{len(zones)} zones, {demand.periods} periods and {types} car types are too many"
        raise InputError(problem, remedy="Merge zones, or raise period_minutes.")
    network = time_network(
        len(zones),
        demand.periods,
        origin=demand.origin,
        destination=demand.destination,
        start=demand.start,
        end=demand.end,
        relocation_periods=zones.travel_periods(settings.period_minutes),
    )
    free_spaces = _free_spaces(zones, settings)
    # A car that serves nobody never helps, so a type's requests bound its fleet.
    most_cars = np.bincount(demand.car, demand.count, minlength=types).astype(float)
    every_zone, trips = np.arange(len(zones)), np.arange(len(demand.car))
    blocks, balances, balance = [], [], sparse.csc_array(network.balance())
    for number in range(types):
        arcs = np.concatenate([trips[demand.car == number], np.flatnonzero(~network.is_trip)])
        blocks += [(network.kind[arcs], number, arcs), (STOCK, number, every_zone)]
        balances.append(balance[:, np.concatenate([arcs, len(network) + every_zone])])
    if settings.parking_space_cost is not None:
        blocks.append((SPACE, 0, every_zone))
    if settings.first_come_first_served:
        for number in range(types):
            blocks.append((SWITCH, number, np.unique(network.tail[trips[demand.car == number]])))
    kind, car, place = np.concatenate([np.broadcast_arrays(*block) for block in blocks], axis=1)

    is_flow, is_trip = kind < STOCK, kind == ArcKind.TRIP
    arc = np.where(is_flow, place, 0)
    hours = is_flow * network.duration[arc] * settings.period_minutes / 60
    upper = np.select([kind == SWITCH, kind == SPACE], [1.0, most_cars.sum()], most_cars[car])
    upper[is_trip] = demand.count[place[is_trip]]
    rate = np.select(
        [is_trip & (network.origin == network.destination)[arc], is_trip, kind == ArcKind.IDLE],
        [settings.round_trip_per_hour, settings.one_way_per_hour, -settings.idle_per_hour],
        -settings.relocation_per_hour,
    )
    profit = (rate - settings.maintenance_per_hour) * hours
    profit[kind == SPACE] = -(settings.parking_space_cost or 0.0)
    cars = [settings.car_types()[name] for name in demand.car_names]
    form = Formulation(
        program=Program(cost=profit, matrix=None, upper=upper, integer=True, maximise=True),
        network=network,
        kind=kind,
        car=car,
        place=place,
        upper=upper,
        grams=np.array([c.grams_per_hour for c in cars])[car] * hours * (kind != ArcKind.IDLE),
        spending=np.array([c.price for c in cars], dtype=float)[car] * (kind == STOCK),
    )

    rows = _Rows(len(kind))
    limits = [np.inf if v is None else v for v in (settings.budget, settings.carbon_cap_grams)]
    rows.add(np.array([form.spending, form.grams]), upper=np.array(limits))
    rows.add(sparse.block_diag(balances), lower=0.0, upper=0.0)
    _add_floors(rows, form, settings, np.array([c.service_floor for c in cars]))
    if np.isfinite(free_spaces).any():
        _add_parking(rows, form, free_spaces)
    if settings.first_come_first_served:
        _add_first_come(rows, form, most_cars, settings.first_come_first_served == "strict")
    return replace(form, program=rows.into(form.program))


class _Rows:
    def __init__(self, columns: int) -> None:
        self._columns = columns
        self._parts: list[tuple[Any, Floats, Floats]] = []

    def add(
        self, matrix: Any, *, lower: Floats | float = -np.inf, upper: Floats | float = np.inf
    ) -> None:
        block: Any = sparse.coo_array(matrix)
        count = block.shape[0]
        block.resize((count, self._columns))
        self._parts.append((block, np.full(count, lower), np.full(count, upper)))

    def entries(self, count: int, rows: Ints, columns: Ints, values: Floats | float = 1.0) -> Any:
        data = np.full(len(rows), values)
        return sparse.csr_array((data, (rows, columns)), shape=(count, self._columns))

    def into(self, program: Program) -> Program:
        blocks, lower, upper = zip(*self._parts, strict=True)
        matrix = sparse.csc_array(sparse.vstack(blocks))
        return replace(
            program, matrix=matrix, row_lower=np.concatenate(lower), row_upper=np.concatenate(upper)
        )


def _free_spaces(zones: Zones, settings: MixedFleetSettings) -> Floats:
    given = settings.parking_spaces
    otherwise = np.inf if settings.parking_space_cost is None else 0.0
    if not isinstance(given, Mapping):
        return np.full(len(zones), otherwise if given is None else given, dtype=float)
    for name in sorted(given.keys() - set(zones.names)):
        remedy = suggest(name, zones.names)
        raise InputError("parking_spaces names an unknown zone", value=name, remedy=remedy)
    return np.array([given.get(name, otherwise) for name in zones.names], dtype=float)


def _add_floors(
    rows: _Rows, form: Formulation, settings: MixedFleetSettings, type_floors: Floats
) -> None:
    trips, network = np.flatnonzero(form.kind == ArcKind.TRIP), form.network
    for group, floors in (
        (np.zeros_like(trips), np.array([settings.service_floor])),
        (form.car[trips], type_floors),
        (
            network.tail[form.place[trips]],
            np.full(network.zones * network.periods, settings.local_service_floor),
        ),
    ):
        served = rows.entries(len(floors), group, trips)
        least = np.ceil(floors * (served @ form.upper) - 1e-9)
        rows.add(served[least > 0], lower=least[least > 0])


def _add_parking(rows: _Rows, form: Formulation, free_spaces: Floats) -> None:
    network, nodes = form.network, form.network.zones * form.network.periods
    idle, spaces = np.flatnonzero(form.kind == ArcKind.IDLE), np.flatnonzero(form.kind == SPACE)
    parked = rows.entries(nodes, network.tail[form.place[idle]], idle)
    if len(spaces):
        parked -= rows.entries(nodes, np.arange(nodes), np.tile(spaces, network.periods))
    rows.add(parked, upper=np.tile(free_spaces, network.periods))


def _add_first_come(rows: _Rows, form: Formulation, most_cars: Floats, strict: bool) -> None:
    """A switch that is on has all its node's requests served; one that is off holds no car back.

    Each request bounds its own refusals. The printed constraint uses the fleet size for that,
    which cuts off valid plans when requests outnumber cars.
    """
    nodes, switches = form.network.zones * form.network.periods, np.flatnonzero(form.kind == SWITCH)
    switch_at = np.full(len(most_cars) * nodes, -1)
    switch_at[form.car[switches] * nodes + form.place[switches]] = np.arange(len(switches))

    is_trip = form.kind == ArcKind.TRIP
    trips, each = np.flatnonzero(is_trip), np.arange(is_trip.sum())
    own = switches[switch_at[form.node_key(is_trip)]]
    owed = rows.entries(len(trips), each, own, form.upper[trips])
    rows.add(rows.entries(len(trips), each, trips) - owed, lower=0.0)

    is_held = (form.kind == ArcKind.IDLE) | (strict & (form.kind == ArcKind.RELOCATION))
    row, count = switch_at[form.node_key(is_held)], len(switches)
    held = rows.entries(count, row[row >= 0], np.flatnonzero(is_held)[row >= 0])
    allowed = rows.entries(count, np.arange(count), switches, most_cars[form.car[switches]])
    rows.add(held - allowed, upper=0.0)
