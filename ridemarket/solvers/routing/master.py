"""The set-partitioning LP, solved by generating its columns.

The LP is so degenerate that free duals swing wildly, and pricing then finds useless routes. So
they are kept in a box around feasible duals (Marsten, Hogan and Blankenship, 1975), by a slack
and a surplus column for each customer. The box moves and grows until those go unused.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats, Ints
from ridemarket.errors import InputError
from ridemarket.solvers.routing.bounds import radial_prices
from ridemarket.solvers.routing.colouring import MOST_COLOURS, price_by_colouring
from ridemarket.solvers.routing.heuristic import greedy_routes
from ridemarket.solvers.routing.labelling import MOST_LABELS, label_count, price_by_labelling
from ridemarket.solvers.routing.method import Pricing
from ridemarket.solvers.routing.prices import TOLERANCE, Effort, Prices
from ridemarket.solvers.routing.problem import Route, RoutingProblem
from ridemarket.solvers.routing.pulse import price_by_pulse
from ridemarket.solvers.routing.search import price_by_search
from ridemarket.solvers.routing.subset_rows import Cut, cut_rows, limits, violated_cuts
from ridemarket.solvers.routing.tours import as_routes, as_tours, distinct, lengths, visits
from ridemarket.solvers.routing.walks import cheapest_walks
from ridemarket.solvers.warm_lp import WarmLP

PRICERS = {
    "search": price_by_search,
    "pulse": price_by_pulse,
    "colouring": price_by_colouring,
    "labelling": price_by_labelling,
}
_COLUMNS_PER_ROW = 3
_CUTS_PER_ROUND = 30
_NARROWEST_BOX = 0.01


@dataclass(frozen=True, eq=False)
class Relaxation:
    bound: float
    duals: Floats
    """No route costs less than its customers' duals; with cuts, less their penalties."""
    solved: bool


def depot_prices(problem: RoutingProblem, depot: int, duals: Floats) -> tuple[Ints, Floats]:
    """The nodes of one depot's pricing problem, and the reduced costs of its arcs."""
    nodes = np.r_[depot, problem.depots : len(problem.distances)]
    distances = (
        problem.distances if problem.depots == 1 else problem.distances[np.ix_(nodes, nodes)]
    )
    return nodes, np.ascontiguousarray(distances - np.r_[0, duals])


def require_within_reach(problem: RoutingProblem, pricing: Pricing) -> None:
    stops = problem.max_stops
    if (pricing == "colouring" and stops > MOST_COLOURS) or (
        pricing == "labelling" and label_count(problem.customers, stops) > MOST_LABELS
    ):
        size = f"{problem.customers:,} customers and {stops} stops per route"
        remedy = "Use the pricing 'search', or fewer stops."
        raise InputError(f"{pricing} needs too many labels for {size}", remedy=remedy)


class Master:
    """Tolerances are absolute, so distances should be of the order of a thousand."""

    def __init__(self, problem: RoutingProblem, start: list[Route], pricing: Pricing) -> None:
        self._problem, self._pricer = problem, PRICERS[pricing]
        self._lp = WarmLP(np.ones(problem.customers), np.ones(problem.customers))
        identity = sparse.eye_array(problem.customers)
        self._slacks = 2 * problem.customers
        self._lp.add_columns(np.zeros(self._slacks), sparse.hstack([identity, -identity]))
        self._radial = radial_prices(problem)
        excess = (problem.cost(greedy_routes(problem)) - self._radial.sum()) / problem.customers
        self._width = max(_NARROWEST_BOX, excess / 4)
        self._move_box(self._radial)
        self._cuts: list[Cut] = []
        self._x = np.zeros(0)
        self._tours = as_tours([], problem.max_stops)
        self.generated: list[Ints] = []
        """Every tour that has been a column."""
        alone = [
            (d, c)
            for d in range(problem.depots)
            for c in range(problem.depots, len(problem.distances))
        ]
        self._add(as_tours([*alone, *start], problem.max_stops))

    def solve(self, effort: Effort) -> Relaxation:
        """The best bound found by the deadline. Each round's duals give one."""
        count = self._problem.customers
        best = Relaxation(float(self._radial.sum()), self._radial, solved=False)
        purged_at = np.inf
        while (solution := self._lp.solve(effort.deadline)) is not None:
            assert solution.row_duals is not None
            boxed_in = bool(solution.x[: self._slacks].max() > 1e-9)
            self._x = np.zeros(0) if boxed_in else solution.x[self._slacks :]
            duals, penalties = (
                solution.row_duals[:count],
                np.maximum(0, -solution.row_duals[count:]),
            )
            tours, exact, shortfall = self._price(duals, penalties, effort)
            bound = float(duals.sum() + count * shortfall - penalties @ limits(self._cuts))
            solved = exact and not (len(tours) or boxed_in)
            if bound > best.bound or solved:
                best = Relaxation(bound, duals + shortfall, solved)
            if not len(tours):
                if solved or not exact:
                    break
                self._move_box(duals)
                purged_at = np.inf
                continue
            # Dropping columns only after progress rules out cycling.
            if solution.objective < purged_at - TOLERANCE:
                purged_at = solution.objective
                self._purge(solution.row_duals)
            self._add(tours)
        return best

    def tighten(self, most_cuts: int, effort: Effort) -> float:
        """Add subset-row cuts to the solved LP in rounds; returns the bound they give."""
        bound = 0.0
        while (room := min(_CUTS_PER_ROUND, most_cuts - len(self._cuts))) > 0:
            served = visits(self._problem, self._tours)
            if not (cuts := violated_cuts(served, self._x, room, effort.deadline)):
                break
            self._cuts += cuts
            unused = sparse.csr_array((len(cuts), self._slacks))
            rows = sparse.hstack([unused, cut_rows(cuts, served)])
            self._lp.add_rows(np.full(len(cuts), -np.inf), limits(cuts), rows)
            relaxation = self.solve(effort)
            bound = max(bound, relaxation.bound)
            if not relaxation.solved:
                break
        return bound

    def whole_routes(self) -> list[Route] | None:
        """The last LP solution, if it is integral."""
        if len(self._x) != len(self._tours) or np.abs(self._x - self._x.round()).max() > 1e-6:
            return None
        return as_routes(self._tours[self._x > 0.5])

    def _move_box(self, centre: Floats) -> None:
        self._width *= 2
        self._lp.set_first_costs(np.r_[centre, -centre] + self._width)

    def _price(self, duals: Floats, penalties: Floats, effort: Effort) -> tuple[Ints, bool, float]:
        """New tours; whether the best is among them; a floor on reduced cost per customer."""
        problem, stops = self._problem, self._problem.max_stops
        active = np.flatnonzero(penalties)
        cuts, charged = [self._cuts[index] for index in active], penalties[active].tolist()
        found, exact, shortfall = [], True, 0.0
        for depot in range(problem.depots):
            nodes, arcs = depot_prices(problem, depot, duals)
            prices = Prices(arcs=arcs, max_stops=stops, cuts=cuts, penalties=charged)
            priced = self._pricer(prices, effort)
            floors = (arcs[0] + cheapest_walks(arcs, stops).best).min(axis=1)
            if priced.exact:
                floors = floors.clip(min=prices.reduced_costs(priced.tours).min(initial=-TOLERANCE))
            shortfall = min(shortfall, float((floors / np.arange(1, stops + 1)).min()))
            found.append(nodes[priced.tours])
            exact &= priced.exact
        return np.concatenate(found), exact, shortfall

    def _columns(self, tours: Ints) -> tuple[Floats, sparse.csc_array]:
        served = visits(self._problem, tours)
        if self._cuts:
            served = sparse.vstack([served, cut_rows(self._cuts, served)], format="csc")
        return lengths(self._problem.distances, tours), served

    def _add(self, tours: Ints) -> None:
        tours = distinct(self._problem, tours)
        self._lp.add_columns(*self._columns(tours))
        self._tours = np.concatenate([self._tours, tours])
        self.generated.append(tours)
        self._x = np.zeros(0)

    def _purge(self, row_duals: Floats) -> None:
        """Drop the dearest columns. Single stops stay, so that new cuts leave the LP feasible."""
        keep = _COLUMNS_PER_ROW * self._problem.customers
        if len(self._tours) > 2 * keep:
            cost, matrix = self._columns(self._tours)
            reduced = cost - matrix.T @ row_duals
            dear = reduced > max(TOLERANCE, np.partition(reduced, keep)[keep])
            dropped = dear & (self._tours[:, 2] >= self._problem.depots)
            self._lp.drop_columns(np.pad(dropped, (self._slacks, 0)))
            self._tours = self._tours[~dropped]
