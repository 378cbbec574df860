"""The pricing problem of one depot: which routes cost less than their customers' duals?"""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from typing import TypeVar

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.routing.subset_rows import COEFFICIENTS, Cut
from ridemarket.solvers.routing.tours import lengths

# Above HiGHS's tolerance on reduced costs, so that a route is never generated twice.
TOLERANCE = 1e-6
# Kernels return after this many steps, so that the deadline is looked at.
STEPS_PER_CALL = 300_000
Item = TypeVar("Item")
Done = TypeVar("Done")


@dataclass(frozen=True, eq=False, kw_only=True)
class Prices:
    """Node 0 is the depot. An arc costs its distance less the dual of its head.

    A route also pays each cut's penalty, which is never negative, times its coefficient there.
    """

    arcs: Floats
    max_stops: int
    cuts: Sequence[Cut] = ()
    penalties: Sequence[float] = ()

    @property
    def likely_steps(self) -> int:
        """A guess at the work in a search's first call, for choosing whether to compile it."""
        return min(STEPS_PER_CALL, int(len(self.arcs) ** min(self.max_stops, 8)))

    def reduced_costs(self, tours: Ints) -> Floats:
        costs = lengths(self.arcs, tours)
        for cut, penalty in zip(self.cuts, self.penalties, strict=True):
            costs += penalty * COEFFICIENTS[len(cut)][np.isin(tours - 1, cut).sum(axis=1)]
        return costs

    @cached_property
    def charges(self) -> tuple[Ints, Ints, Floats]:
        """For kernels: node v is in the cuts `cut_of[start[v]:start[v + 1]]`, and visiting it
        costs `charge[cut, members visited before]`."""
        pairs = sorted((c + 1, number) for number, cut in enumerate(self.cuts) for c in cut)
        node, cut_of = np.array(pairs, dtype=np.int64).reshape(-1, 2).T.copy()
        rises = np.reshape([np.diff(COEFFICIENTS[len(cut)]) for cut in self.cuts], (-1, 4))
        start = np.searchsorted(node, np.arange(len(self.arcs) + 1))
        return start, cut_of, rises * np.array(self.penalties, dtype=float)[:, None]


@dataclass(frozen=True, eq=False)
class PricedTours:
    tours: Ints
    """Tours whose reduced cost is below `-TOLERANCE`."""
    exact: bool
    """Whether a cheapest of all tours is among them; if there are none, none exists."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Effort:
    """What a pricer may use."""

    deadline: Deadline = NO_DEADLINE
    threads: int = 1
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def each(self, work: Callable[[Item], Done], items: Iterable[Item]) -> list[Done]:
        if self.threads == 1:
            return [work(item) for item in items]
        with ThreadPoolExecutor(self.threads) as pool:
            return list(pool.map(work, items))
