"""The least subsidy, by branching on who stays unmatched.

The subsidy is a cover's total less a matching's weight. Solved apart, the two clash only at the
few vertices that the matching leaves out and the cover still pays. Each such vertex must either
be matched or get nothing, and either choice is one short search from the parent's answer.
"""

import heapq
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from ridemarket._support.arrays import Ints
from ridemarket._support.progress import track
from ridemarket.solvers import blossom
from ridemarket.solvers.general import arcs_of
from ridemarket.solvers.stability.incumbent import TOLERANCE, Incumbent

_NOBODY = np.zeros(0, dtype=np.int64)
_NODES_PER_RECORD = 25


class _Node(NamedTuple):
    bound: float
    order: int
    matched: Ints
    zeroed: Ints


def branch_on_unmatched(best: Incumbent, *, gap: float, most_nodes: int) -> None:
    """Improve `best` until it is within `gap`, or time or nodes run out."""
    if best.within(gap) or best.deadline.passed:
        return
    tree = _BranchTree(best)
    queue = [_Node(best.lower, 0, _NOBODY, _NOBODY)]
    for step in track(range(1, most_nodes + 1), "Branching"):
        before = best.upper
        for child in tree.children(heapq.heappop(queue)):
            heapq.heappush(queue, child)
        best.raise_bound(queue[0].bound if queue else best.upper)
        done = best.within(gap) or best.deadline.passed or step == most_nodes
        if done or best.upper < before or step < _NODES_PER_RECORD or step % _NODES_PER_RECORD == 0:
            best.record(step)
        if done:
            return


class _BranchTree:
    def __init__(self, best: Incumbent) -> None:
        self.best = best
        self._arcs = arcs_of(best.graph, np.arange(len(best.graph.tail)))
        # Among equal bounds the newest node goes first, which dives towards a solution.
        self._order = count(-1, -1)
        self._tried: set[bytes] = set()
        self._known_rises: dict[int, tuple[float, float]] = {}

    def children(self, node: _Node) -> list[_Node]:
        best, covers = self.best, self.best.covers
        matching, fall = self._forced(best.matching.state, node.matched, np.inf)
        cover = covers.pinned(covers.unconstrained, node.zeroed)
        payoffs = covers.payoffs(cover)
        bound = float(payoffs.sum()) - best.matching.weight + fall
        unmatched = matching.mate_arc < 0
        clashes = np.flatnonzero(unmatched & (payoffs > TOLERANCE / len(payoffs)))
        if (key := np.packbits(unmatched).tobytes()) not in self._tried:
            self._tried.add(key)
            best.consider(np.unique(matching.mate_arc[~unmatched] >> 1))
        room = best.upper - TOLERANCE - bound
        if room <= 0 or len(clashes) == 0:
            return []

        def rises(vertex: int) -> tuple[float, float]:
            one = np.array([vertex])
            zeroing = covers.payoffs(covers.pinned(cover, one)).sum() - payoffs.sum()
            if self._touches(vertex, node.zeroed):
                zeroing = np.inf
            self._known_rises[vertex] = self._forced(matching, one, room)[1], float(zeroing)
            return self._known_rises[vertex]

        vertex, (matching_rise, zeroing_rise) = self._choose(clashes.tolist(), rises, room)
        branches = (
            (matching_rise, np.append(node.matched, vertex), node.zeroed),
            (zeroing_rise, node.matched, np.append(node.zeroed, vertex)),
        )
        return [
            _Node(bound + max(0.0, rise), next(self._order), matched, zeroed)
            for rise, matched, zeroed in branches
            if rise < room
        ]

    def _choose(
        self, clashes: list[int], rises: Callable[[int], tuple[float, float]], room: float
    ) -> tuple[int, tuple[float, float]]:
        """The clash whose cheaper way out costs most. Earlier measurements rank the candidates."""

        def score(pair: tuple[float, float]) -> float:
            return min(*pair, room) + 1e-3 * min(max(pair), room)

        unknown = (np.inf, np.inf)
        hopes = {vertex: score(self._known_rises.get(vertex, unknown)) for vertex in clashes}
        measured: dict[int, tuple[float, float]] = {}
        for vertex in sorted(clashes, key=lambda each: -hopes[each]):
            if measured and max(map(score, measured.values())) >= hopes[vertex]:
                break
            measured[vertex] = rises(vertex)
        return max(measured.items(), key=lambda item: score(item[1]))

    def _forced(
        self, state: blossom.State, vertices: Ints, give_up: float
    ) -> tuple[blossom.State, float]:
        """A copy in which these vertices are matched, and the weight that this costs."""
        state = blossom.copy(state)
        state.floor[vertices] = -np.inf
        repair = blossom.repairer(self._arcs)
        return state, repair(self._arcs, state, vertices, float(give_up))

    def _touches(self, vertex: int, others: Ints) -> bool:
        arcs = self._arcs
        return bool(
            np.isin(arcs.end[arcs.out[arcs.start[vertex] : arcs.start[vertex + 1]]], others).any()
        )
