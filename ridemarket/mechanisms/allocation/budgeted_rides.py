"""The rides of greatest total value whose costs fit a budget.

Pricing the budget leaves a matching. The best price gives a bound and two matchings, one either
side of the budget, which are patched together (Tafreshian 2021, Algorithm 4.2). Only pairs of
small reduced cost can do better, and an integer program over those finishes the proof.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.market.facts.base import Facts
from ridemarket.market.facts.pairs import Pairs
from ridemarket.mechanisms.allocation.best_rides import allocate
from ridemarket.mechanisms.allocation.patching import patched
from ridemarket.mechanisms.allocation.ride_graph import has_ride_graph, ride_graph
from ridemarket.solvers.bipartite import match_bipartite
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.lagrangian import search_price
from ridemarket.solvers.status import Status

if TYPE_CHECKING:
    from ridemarket.solvers.mip import Program

Method = Literal["auto", "lagrangian", "mip"]

_TOLERANCE = 1e-6
_FEW_PAIRS = 20_000
_FIRST_PRICE, _FILLING_PRICE = 9.0, 0.95
_MOST_PAIRS_TO_FINISH = 600


class Choice(NamedTuple):
    rows: Ints
    value: float
    cost: float


@dataclass(frozen=True, eq=False)
class BudgetedRides:
    chosen: Ints
    value: float
    bound: float
    price: float | None
    """What a further unit of budget adds to the relaxation's bound, if that was found."""
    status: Status


@dataclass(frozen=True, eq=False)
class RideKnapsack:
    """Pairs with a value and a cost each. Costs may be negative."""

    facts: Facts
    pairs: Pairs
    value: Floats
    cost: Floats

    def choice(self, rows: Ints) -> Choice:
        return Choice(rows, float(self.value[rows].sum()), float(self.cost[rows].sum()))

    def solve(self, budget: float, method: Method, deadline: Deadline) -> BudgetedRides:
        """Stopped early, the rides are within the budget and the bound still holds."""
        limit = budget + 1e-9

        def best_at(price: float) -> Choice | None:
            rows, weight = self._promising(price, 0.0)
            best = allocate(self.facts, self.pairs[rows], weight, deadline=deadline)
            return self.choice(rows[best.chosen]) if best.status is Status.OPTIMAL else None

        best = self.choice(np.zeros(0, dtype=np.int64))
        bound, price, priced = self._each_riders_best(), 0.0, False
        if has_graph := has_ride_graph(self.facts):
            cheap_to_solve = len(self.pairs) <= _FEW_PAIRS or not (self.cost > 0).any()
            bracket = search_price(
                best_at, best, limit, first_price=0.0 if cheap_to_solve else _FIRST_PRICE
            )
            best, bound, price = bracket.within, min(bound, bracket.bound), bracket.price
            priced = bracket.converged
            if bracket.over is not None and bound - best.value > _TOLERANCE:
                # Cutting a long chain can lose whole rides. At a slightly lower price there are
                # short chains to fill the budget with instead.
                for over in filter(None, (bracket.over, best_at(_FILLING_PRICE * price))):
                    rows = patched(
                        self.facts,
                        self.pairs,
                        self.value,
                        self.cost,
                        limit,
                        bracket.within.rows,
                        over.rows,
                        deadline,
                    )
                    best = max(best, self.choice(rows), key=lambda each: each.value)

        if (
            bound - best.value > _TOLERANCE
            and not deadline.passed
            and (method != "lagrangian" or not has_graph)
        ):
            rows = (
                self._could_improve(price, bound - best.value, deadline)
                if has_graph
                else np.arange(len(self.pairs))
            )
            if method == "mip" or not has_graph or len(rows) <= _MOST_PAIRS_TO_FINISH:
                best, proven = self._finish(np.union1d(rows, best.rows), best, budget, deadline)
                bound = min(bound, proven)
        exact = bound - best.value <= _TOLERANCE
        status = Status.OPTIMAL if exact else Status.FEASIBLE
        return BudgetedRides(
            best.rows, best.value, best.value if exact else bound, price if priced else None, status
        )

    def program(self, rows: Ints, budget: float) -> "Program":
        """The whole problem over these pairs, for HiGHS."""
        from scipy import sparse

        from ridemarket.mechanisms.allocation.ride_program import ride_program

        rides = ride_program(self.facts, self.pairs[rows], self.value[rows])
        return replace(
            rides,
            matrix=sparse.vstack((rides.matrix, sparse.csr_array(self.cost[rows][None]))),
            row_lower=np.append(np.zeros(rides.matrix.shape[0]), -np.inf),
            row_upper=np.append(rides.row_upper, budget),
        )

    def _promising(self, price: float, margin: float) -> tuple[Ints, Floats]:
        """The pairs that could be in a matching within `margin` of the best, and their weights."""
        weight = self.value - price * self.cost
        floor = self.facts.floor_for(self.pairs, weight)
        rows = np.flatnonzero(weight > floor[self.pairs.rider, self.pairs.rider_leg] - margin)
        return rows, weight[rows]

    def _could_improve(self, price: float, gap: float, deadline: Deadline) -> Ints:
        rows, weight = self._promising(price, gap)
        network = ride_graph(self.facts, self.pairs[rows], weight)
        if not network.bipartite:
            return rows
        matching, graph = match_bipartite(network.graph, deadline=deadline), network.graph
        if matching.status is not Status.OPTIMAL:
            return rows
        reduced_cost = matching.duals[graph.tail] + matching.duals[graph.head] - graph.weight
        return rows[reduced_cost[: len(rows)] <= gap + 1e-7]

    def _finish(
        self, rows: Ints, start: Choice, budget: float, deadline: Deadline
    ) -> tuple[Choice, float]:
        from ridemarket.solvers.mip import solve_program

        known = np.isin(rows, start.rows).astype(np.float64)
        solution = solve_program(
            self.program(rows, budget), deadline=deadline.or_after(), start=known
        )
        found = self.choice(rows[solution.x > 0])
        # HiGHS may overspend within its tolerance, and the budget is a promise.
        usable = found.cost <= budget + 1e-7 and found.value > start.value
        return found if usable else start, solution.bound

    def _each_riders_best(self) -> float:
        best = np.zeros((len(self.facts), 2))
        np.maximum.at(best, (self.pairs.rider, self.pairs.rider_leg), self.value)
        return float(best.sum())
