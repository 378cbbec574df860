"""The time-expanded network: a node for each zone and moment, an arc for each use of a car.

A day of `periods` periods has the moments 0 to `periods`. A car on an arc is busy from the arc's
`start` to its `end`, so every car accounts for exactly `periods` periods.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ridemarket._support.arrays import Bools, Floats, Ints


class ArcKind(IntEnum):
    TRIP = 0
    IDLE = 1
    RELOCATION = 2


@dataclass(frozen=True, eq=False, kw_only=True)
class TimeNetwork:
    """Arcs as columns: the trips in the order given, then idle arcs, then relocations.

    Zones are numbered from 0. Parallel arcs are allowed.
    """

    zones: int
    periods: int
    kind: Ints
    origin: Ints
    destination: Ints
    start: Ints
    end: Ints

    def __len__(self) -> int:
        return len(self.kind)

    @property
    def duration(self) -> Ints:
        return self.end - self.start

    @property
    def is_trip(self) -> Bools:
        return np.equal(self.kind, ArcKind.TRIP)

    @property
    def is_idle(self) -> Bools:
        return np.equal(self.kind, ArcKind.IDLE)

    @property
    def is_relocation(self) -> Bools:
        return np.equal(self.kind, ArcKind.RELOCATION)

    @property
    def tail(self) -> Ints:
        """The node that each arc leaves. Nodes are numbered `moment * zones + zone`."""
        return self.start * self.zones + self.origin

    @property
    def head(self) -> Ints:
        return self.end * self.zones + self.destination

    def balance(self, end_state: Literal["free", "cyclic"] = "free") -> sparse.csr_array:
        """The matrix with `balance @ [flows, cars] == 0`, `cars` being each zone's first stock.

        A row is a node's flow out less its flow in. With a free end the last moment has no rows;
        with a cyclic one, each zone ends with as many cars as it began with.
        """
        arcs, zones, last = np.arange(len(self)), np.arange(self.zones), self.periods * self.zones
        rows = np.concatenate([self.tail, self.head, zones, last + zones])
        columns = np.concatenate([arcs, arcs, len(self) + zones, len(self) + zones])
        signs = np.repeat([1.0, -1.0, -1.0, 1.0], [len(self), len(self), self.zones, self.zones])
        shape = (last + self.zones, len(self) + self.zones)
        matrix = sparse.csr_array((signs, (rows, columns)), shape=shape)
        return matrix if end_state == "cyclic" else matrix[:last]

    def only(self, kept: Bools) -> "TimeNetwork":
        """The network with just these arcs, in the same order."""
        columns = ("kind", "origin", "destination", "start", "end")
        arcs = {name: getattr(self, name)[kept] for name in columns}
        return TimeNetwork(zones=self.zones, periods=self.periods, **arcs)


def time_network(
    zones: int,
    periods: int,
    *,
    origin: ArrayLike = (),
    destination: ArrayLike = (),
    start: ArrayLike = (),
    end: ArrayLike = (),
    relocation_periods: Floats | Ints | None = None,
) -> TimeNetwork:
    """The network with one arc for each trip given, and an idle arc from each node.

    The idle arc from node `n` is arc `trips + n`. `relocation_periods[i, j]` is the whole number
    of periods, at least 1, that an empty car needs from zone i to zone j, or infinity where it
    cannot go. Without it no car is relocated.
    """
    trips = np.array([origin, destination, start, end], dtype=np.int64)
    if ((trips[2] < 0) | (trips[3] <= trips[2]) | (trips[3] > periods)).any():
        raise ValueError("a trip must last at least one period, within the day")
    if ((trips[:2] < 0) | (trips[:2] >= zones)).any():
        raise ValueError("a trip names a zone outside the network")
    moment, zone = np.divmod(np.arange(zones * periods), zones)
    parts = [trips, np.array([zone, zone, moment, moment + 1])]
    if relocation_periods is not None:
        needed = np.where(np.eye(zones, dtype=bool), np.inf, relocation_periods)
        if (needed < 1).any():
            raise ValueError("a relocation must last at least one period")
        leaves, here, there = np.nonzero(np.arange(periods)[:, None, None] + needed <= periods)
        parts.append(np.array([here, there, leaves, leaves + needed[here, there]], dtype=np.int64))
    arcs = np.concatenate(parts, axis=1)
    return TimeNetwork(
        zones=zones,
        periods=periods,
        kind=np.repeat(np.arange(len(parts)), [part.shape[1] for part in parts]),
        origin=arcs[0],
        destination=arcs[1],
        start=arcs[2],
        end=arcs[3],
    )
