"""Chooses the set of rides with the greatest total weight."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ridemarket.arrays import Floats, Ints
from ridemarket.errors import TimeLimitError
from ridemarket.market.facts import Facts
from ridemarket.market.pairs import Pairs
from ridemarket.solvers.bipartite import largest_duals, match_bipartite
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.graph import Graph
from ridemarket.solvers.status import Status


@dataclass(frozen=True, eq=False)
class Allocation:
    """Rides that can all take place."""

    chosen: Ints
    """Rows of the pairs that were offered."""
    total: float
    bound: float
    """No allocation weighs more."""
    status: Status
    _contributions: Callable[[], Floats] = field(repr=False)

    def contributions(self) -> Floats:
        """How much the best total would fall without each traveler: their utility under VCG.

        Raises
        ------
        TimeLimitError
            If the deadline stopped the allocation, or stops this.
        """
        if self.status is not Status.OPTIMAL:
            raise TimeLimitError("time ran out before the best rides were found")
        return self._contributions()


def allocate(
    facts: Facts, pairs: Pairs, weights: ArrayLike, *, deadline: Deadline = NO_DEADLINE
) -> Allocation:
    """The feasible set of rides with the greatest total weight.

    A ride is never chosen for no gain. Among equally good sets, drivers listed earlier keep
    their rides; the rule looks at nothing but the weights and the travelers' order.
    """
    weight = np.full(len(pairs), weights, dtype=np.float64)
    matching = match_bipartite(
        Graph(len(facts), pairs.driver, pairs.rider, weight), deadline=deadline
    )
    exact = matching.status is Status.OPTIMAL
    return Allocation(
        matching.edges,
        matching.weight,
        matching.weight if exact else matching.bound,
        matching.status,
        lambda: largest_duals(matching),
    )
