"""Road networks, and fastest travel between the nodes in use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ridemarket.arrays import Floats, Ints, Texts, read_only
from ridemarket.errors import InputError
from ridemarket.market.source import Source
from ridemarket.solvers.paths import quickest_paths

# Two matrices of this side take 6.4 GB.
MOST_STOPS = 20_000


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
    """

    def __init__(
        self,
        from_node: Sequence[object] | Texts,
        to_node: Sequence[object] | Texts,
        minutes: ArrayLike,
        miles: ArrayLike,
        *,
        coordinates: Mapping[str, tuple[float, float]] | None = None,
        source: Source | None = None,
    ) -> None:
        self.source = source = source or Source("network")
        source.require_equal_lengths(
            from_node=from_node, to_node=to_node, minutes=minutes, miles=miles
        )
        self.from_node = source.texts("from", from_node)
        self.to_node = source.texts("to", to_node)
        self.minutes = source.numbers("minutes", minutes)
        self.miles = source.numbers("miles", miles)
        self.nodes = tuple(dict.fromkeys([*self.from_node, *self.to_node]))
        self.coordinates = dict(coordinates or {})
        self._number = {node: number for number, node in enumerate(self.nodes)}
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

    def travel_table(self, stops: Ints) -> TravelTable:
        """Fastest travel between the nodes at these positions. The last table is remembered."""
        if len(stops) > MOST_STOPS:
            raise InputError(
                f"the trips use {len(stops):,} different nodes, whose travel times would take "
                f"{16 * len(stops) ** 2 / 1e9:.1f} GB",
                remedy=f"Move trip ends to at most {MOST_STOPS:,} nodes, or split the market.",
            )
        key = stops.tobytes()
        if self._last_table is None or self._last_table[0] != key:
            tail, head = self.locate(self.from_node), self.locate(self.to_node)
            paths = quickest_paths(len(self.nodes), tail, head, self.minutes, self.miles, stops)
            self._last_table = key, TravelTable(*map(read_only, paths))
        return self._last_table[1]
