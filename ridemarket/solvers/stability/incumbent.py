"""Stable outcomes, and the bounds on the least subsidy that every method starts from.

An outcome is a matching and a payoff for each vertex. It is stable if payoffs sum to at least
the weight on every edge and the unmatched get nothing. Its subsidy is the payoffs' total less
the matching's weight.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ridemarket._support.arrays import Bools, Floats, Ints
from ridemarket.solvers import blossom
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.general import arcs_of, least_cover, match_general
from ridemarket.solvers.graph import Graph, Matching
from ridemarket.solvers.status import Status

TOLERANCE = 1e-8


class Bounds(NamedTuple):
    step: int
    seconds: float
    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Settlement:
    """A matching and payoffs, with the value that was optimised and a proven bound on it."""

    edges: Ints
    payoffs: Floats
    objective: float
    bound: float
    status: Status
    history: tuple[Bounds, ...] = ()


class Covers:
    """The least payoffs that cover every edge when some vertices must get nothing."""

    def __init__(self, graph: Graph, fractional: Matching) -> None:
        self._vertices = graph.vertices
        doubled = fractional.graph
        self._arcs = arcs_of(doubled, np.arange(len(doubled.tail)))
        is_head = np.arange(doubled.vertices) >= graph.vertices
        mate_arc = np.where(fractional.edge_at < 0, -1, 2 * fractional.edge_at + is_head)
        self.unconstrained = blossom.initial_state(fractional.duals, mate_arc)

    def pinned(self, state: blossom.State, zeroed: Ints, *, exact: bool = True) -> blossom.State:
        """A copy in which neighbours cover for `zeroed`, no two of which may share an edge."""
        arcs, state = self._arcs, blossom.copy(state)
        copies = np.concatenate((zeroed, zeroed + self._vertices))
        slots = [np.arange(arcs.start[vertex], arcs.start[vertex + 1]) for vertex in copies]
        out = arcs.out[np.concatenate([np.zeros(0, dtype=np.int64), *slots])]
        np.maximum.at(state.floor, arcs.end[out], arcs.weight[out >> 1])
        dual = state.dual[: len(state.floor)]
        loosened = np.flatnonzero((dual < state.floor) & (state.mate_arc >= 0))
        state.mate_arc[arcs.end[state.mate_arc[loosened]]] = -1
        state.mate_arc[loosened] = -1
        np.maximum(dual, state.floor, out=dual)
        roots = np.flatnonzero((state.mate_arc < 0) & (dual > state.floor))
        if exact and len(roots):
            blossom.repairer(arcs)(arcs, state, roots, np.inf)
        return state

    def payoffs(self, state: blossom.State) -> Floats:
        payoffs: Floats = (
            state.dual[: self._vertices] + state.dual[self._vertices : 2 * self._vertices]
        ) / 2
        return payoffs


class Incumbent:
    """The best stable outcome so far and the best lower bound. Edge weights must be positive.

    It starts from the best matching, and from the gap between that and the best fractional
    one, which no subsidy can be below.
    """

    def __init__(self, graph: Graph, deadline: Deadline) -> None:
        self.graph, self.deadline = graph, deadline
        self.matching = match_general(graph, deadline=deadline)
        self.covers = Covers(graph, self.matching.fractional)
        self.edges, self.payoffs = self.matching.edges, np.zeros(graph.vertices)
        self.upper, self.lower = np.inf, 0.0
        self._history: list[Bounds] = []
        self.consider(self.matching.edges)
        if self.matching.status is Status.OPTIMAL:
            self.raise_bound(
                float(least_cover(self.matching.fractional).sum()) - self.matching.weight
            )
        self.record(0)

    def consider(self, edges: Ints) -> None:
        """Stabilise this matching as cheaply as possible, and keep it if it is the best yet."""
        edges, matched = completed(self.graph, edges)
        exact = self.matching.fractional.status is Status.OPTIMAL
        state = self.covers.pinned(self.covers.unconstrained, np.flatnonzero(~matched), exact=exact)
        payoffs = np.where(matched, self.covers.payoffs(state), 0.0)
        subsidy = max(0.0, float(payoffs.sum() - self.graph.weight[edges].sum()))
        if subsidy < self.upper - TOLERANCE:
            self.edges, self.payoffs, self.upper = edges, payoffs, subsidy

    def raise_bound(self, lower: float) -> None:
        self.lower = max(self.lower, min(lower, self.upper))

    def within(self, gap: float) -> bool:
        return self.upper - self.lower <= gap * self.upper + TOLERANCE

    def record(self, step: int) -> None:
        self._history.append(Bounds(step, self.deadline.elapsed, self.lower, self.upper))

    def settlement(self) -> Settlement:
        subsidy = self.upper if self.upper > TOLERANCE else 0.0
        status = Status.OPTIMAL if self.within(0.0) else Status.FEASIBLE
        bound = subsidy if status is Status.OPTIMAL else self.lower
        return Settlement(self.edges, self.payoffs, subsidy, bound, status, tuple(self._history))


def completed(graph: Graph, edges: Ints) -> tuple[Ints, Bools]:
    """The matching, grown until no two unmatched vertices are neighbours; and who is matched.

    Two unmatched neighbours would block whatever the others were paid.
    """
    matched = np.zeros(graph.vertices, dtype=bool)
    matched[graph.tail[edges]] = matched[graph.head[edges]] = True
    free = np.flatnonzero(~matched[graph.tail] & ~matched[graph.head])
    added = []
    for edge in free[np.argsort(-graph.weight[free], kind="stable")].tolist():
        tail, head = graph.tail[edge], graph.head[edge]
        if not (matched[tail] or matched[head]):
            matched[tail] = matched[head] = True
            added.append(edge)
    return np.concatenate((edges, np.array(added, dtype=np.int64))), matched
