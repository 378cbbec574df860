"""Road networks, and fastest travel between the nodes in use."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ridemarket._support.arrays import Bools, Floats, Ints, Texts, read_only
from ridemarket._support.machine import memory_bytes
from ridemarket.errors import InputError
from ridemarket.market.source import Source
from ridemarket.solvers.paths import quickest_paths

# Two matrices of this side take 6.4 GB.
MOST_STOPS = 20_000
MOST_LINKS = 5_000_000
_BYTES_PER_PAIR = 16


@dataclass(frozen=True, eq=False)
class TravelTable:
    """Minutes and miles along the fastest path between stops; infinite where there is none."""

    minutes: Floats
    miles: Floats


class Network:
    """Directed links between named nodes. Vehicles take the fastest path.

    Parameters
    ----------
    from_node, to_node, minutes, miles
        One entry per link. Node names are kept as text.
    coordinates
        Longitude and latitude by node name, for maps.
    stop_only
        Nodes, such as zone centres, where a path may begin or end but which it may not cross.
    notes
        The assumptions made in building the network, in words.
    """

    def __init__(
        self,
        from_node: Sequence[object] | Texts,
        to_node: Sequence[object] | Texts,
        minutes: ArrayLike,
        miles: ArrayLike,
        *,
        coordinates: Mapping[str, tuple[float, float]] | None = None,
        stop_only: Iterable[object] = (),
        notes: Iterable[str] = (),
        source: Source | None = None,
    ) -> None:
        self.source = source = source or Source("network")
        source.require_equal_lengths(
            from_node=from_node, to_node=to_node, minutes=minutes, miles=miles
        )
        require_link_count(len(from_node), source.name)
        self.from_node = source.texts("from", from_node)
        self.to_node = source.texts("to", to_node)
        self.minutes = source.numbers("minutes", minutes)
        self.miles = source.numbers("miles", miles)
        self._name_nodes(dict.fromkeys([*self.from_node, *self.to_node]))
        self.stop_only = frozenset(map(str, stop_only)).intersection(self.nodes)
        self.notes = tuple(notes)
        self.coordinates = dict(coordinates or {})
        self._last_table: tuple[bytes, TravelTable] | None = None

    def __repr__(self) -> str:
        return f"Network({len(self.nodes):,} nodes, {len(self.minutes):,} links)"

    def links_table(self) -> pd.DataFrame:
        """The links, in the columns of a network file."""
        columns = (self.from_node, self.to_node, self.minutes, self.miles)
        return pd.DataFrame(dict(zip(("from", "to", "minutes", "miles"), columns, strict=True)))

    def locate(self, nodes: Sequence[str] | Texts) -> Ints:
        """The position of each node in `nodes`, or -1 for one that no link touches."""
        return np.array([self._number.get(node, -1) for node in nodes], dtype=np.int64)

    def main_nodes(self) -> tuple[str, ...]:
        """The nodes of the largest part within which every node can reach every other."""
        tail, head = self.locate(self.from_node), self.locate(self.to_node)
        passable = self._passable()
        open_road = passable[tail] & passable[head]
        core = largest_strong_part(passable, tail[open_road], head[open_road])
        entered, left = np.zeros((2, len(core)), dtype=bool)
        entered[head[core[tail]]] = left[tail[core[head]]] = True
        return tuple(self.nodes[node] for node in np.flatnonzero(core | (entered & left)))

    def travel_table(self, stops: Ints) -> TravelTable:
        """Fastest travel between the nodes at these positions. The last table is remembered."""
        key = stops.tobytes()
        if self._last_table is None or self._last_table[0] != key:
            require_room(len(stops), "the trips use")
            self._last_table = None  # Frees its memory first.
            self._last_table = key, TravelTable(*map(read_only, self._travel(stops)))
        return self._last_table[1]

    def _travel(self, stops: Ints) -> tuple[Floats, Floats]:
        links = self.locate(self.from_node), self.locate(self.to_node), self.minutes, self.miles
        return quickest_paths(len(self.nodes), *links, stops, passable=self._passable())

    def _name_nodes(self, names: Iterable[str]) -> None:
        self.nodes = tuple(names)
        self._number = {node: number for number, node in enumerate(self.nodes)}

    def _passable(self) -> Bools:
        return np.array([node not in self.stop_only for node in self.nodes], dtype=bool)


def largest_strong_part(eligible: Bools, tail: Ints, head: Ints) -> Bools:
    """Marks the largest set of eligible vertices that these arcs join in both directions."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    if not eligible.any():
        return eligible
    arcs = coo_array((np.ones(len(tail)), (tail, head)), shape=(len(eligible), len(eligible)))
    part = connected_components(arcs.tocsr(), connection="strong")[1]
    return np.asarray(part == np.bincount(part[eligible]).argmax())


def require_link_count(links: int, file: str) -> None:
    if links > MOST_LINKS:
        problem = f"the network has {links:,} links, and the limit is {MOST_LINKS:,}"
        raise InputError(problem, file=file, remedy="Keep only the area under study.")


def require_room(stops: int, subject: str) -> None:
    """Refuse a table of travel between this many nodes, if it is over the limit or cannot fit."""
    needed, memory = _BYTES_PER_PAIR * stops**2, memory_bytes()
    problem = (
        f"{subject} {stops:,} different nodes, whose travel times would take {needed / 1e9:.1f} GB"
    )
    if needed > memory:
        problem += f" of this machine's {memory / 1e9:.1f} GB"
    elif stops <= MOST_STOPS:
        return
    most = int(min(MOST_STOPS, (memory / _BYTES_PER_PAIR) ** 0.5))
    remedy = f"Move trip ends to at most {most:,} nodes, or split the market."
    raise InputError(problem, remedy=remedy)
