"""Stations, demand between them, and the best load for a fixed route."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import shortest_path

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.shuttles.kernels import TINY, Tables, load_route


@dataclass(frozen=True, eq=False)
class StationDemand:
    """`cumulative[rows[o, d], t]` riders ask to go from station o to d before step t."""

    rows: Ints
    cumulative: Floats

    @classmethod
    def from_rates(cls, rates: Floats) -> "StationDemand":
        """From the riders expected by step, origin and destination."""
        slots, stations, _ = rates.shape
        cumulative = np.zeros((stations**2, slots + 1))
        np.cumsum(rates.reshape(slots, stations**2).T, axis=1, out=cumulative[:, 1:])
        return cls(np.arange(stations**2).reshape(stations, stations), cumulative)

    def add(self, load: "Load", times: float = 1.0) -> None:
        np.add.at(self.cumulative, load.rows, times * load.cumulative)


@dataclass(frozen=True, eq=False)
class Load:
    """The part of a demand that one route carries."""

    worth: float
    rows: Ints
    cumulative: Floats
    pickups: Ints
    """The (step, station) rows at which someone boards."""


@dataclass(frozen=True, eq=False, kw_only=True)
class ShuttleService:
    """Where shuttles may drive, and what riders put up with. All times are in steps."""

    links: Ints
    """Steps from station to station, or 0 where there is no link. A shuttle may also wait."""
    direct: Ints
    """Steps of the direct trip, from which detours are counted."""
    fares: Floats
    last_step: int
    wait: int
    """Riders who ask at step e board from e to e + wait."""
    detour: int
    delay: int
    """The limit on wait and detour together."""

    @cached_property
    def quickest(self) -> Floats:
        return np.asarray(shortest_path(self.links.astype(float)))

    @cached_property
    def arcs(self) -> Ints:
        """Every move as a (from, to) row of nodes, numbered step * stations + station."""
        stations = len(self.links)
        moves = np.where(np.eye(stations, dtype=bool), 1, self.links)
        tail, head = np.nonzero(moves)
        step = np.arange(self.last_step)[:, None]
        arrives = step + moves[tail, head]
        arcs = np.stack((step * stations + tail, arrives * stations + head), axis=-1)
        return np.asarray(arcs[arrives <= self.last_step])

    def tables(self, demand: StationDemand) -> Tables:
        limits = np.array([self.wait, self.detour, self.delay])
        return self.direct, self.fares, demand.rows, demand.cumulative, limits

    def load(self, route: Ints, demand: StationDemand, seats: float) -> Load:
        """The most valuable riders for a route, those who asked first boarding first.

        Exact unless a rider could board at two visits: they are offered only the first.
        """
        select = load_route.sized(len(route) ** 3)
        groups, taken, fare = select(route, self.tables(demand), float(seats))
        worth = float(taken @ fare)
        groups, taken = groups[taken > TINY], taken[taken > TINY]
        rows, first = groups[:, 2], groups[:, 3]
        since_first = demand.cumulative[rows] - demand.cumulative[rows, first][:, None]
        carried = np.clip(since_first, 0, taken[:, None])
        return Load(worth, rows, carried, route[np.unique(groups[:, 0])])
