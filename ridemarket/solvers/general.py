"""Maximum-weight matching in any graph.

The best fractional matching is a bipartite problem, and is whole except on a few odd cycles.
Starting from it leaves the blossom search one short repair for each cycle.
"""

from dataclasses import dataclass

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers import blossom
from ridemarket.solvers.bipartite import match_bipartite
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.graph import Graph, Matching, group_by
from ridemarket.solvers.status import Status

_SEARCHES_PER_CLOCK_CHECK = 16


@dataclass(frozen=True, eq=False)
class GeneralMatching(Matching):
    """`duals` holds the vertices' duals; the blossoms and theirs are in `state`."""

    state: blossom.State
    fractional: Matching
    """Of the graph's double cover."""


def double_cover(graph: Graph) -> Graph:
    """Each vertex as a tail and as a head. Its best matching is twice the best fractional one."""
    tail, head = np.concatenate((graph.tail, graph.head)), np.concatenate((graph.head, graph.tail))
    return Graph(2 * graph.vertices, tail, head + graph.vertices, np.tile(graph.weight, 2))


def least_cover(fractional: Matching) -> Floats:
    """Amounts on the vertices, least in total, that sum to at least each edge's weight."""
    cover: Floats = fractional.duals.reshape(2, -1).mean(axis=0)
    return cover


def arcs_of(graph: Graph, edges: Ints) -> blossom.Arcs:
    """The graph as the blossom search reads it, with only these edges usable."""
    end = np.column_stack((graph.head, graph.tail)).ravel()
    usable = np.column_stack((2 * edges, 2 * edges + 1)).ravel()
    start, order = group_by(end[usable ^ 1], graph.vertices)
    return blossom.Arcs(start, usable[order], end, np.array(graph.weight, dtype=np.float64))


def match_general(
    graph: Graph, *, deadline: Deadline = NO_DEADLINE, start: GeneralMatching | None = None
) -> GeneralMatching:
    """The heaviest matching. At the deadline, the matching so far with a valid bound.

    `start` is the answer for other weights on the same vertices; a close one saves time.
    """
    if (graph.tail == graph.head).any():
        raise ValueError("an edge joins a vertex to itself")
    warm = None if start is None else start.fractional
    fractional = match_bipartite(double_cover(graph), deadline=deadline, start=warm)
    state = blossom.initial_state(least_cover(fractional), rounded_arcs(graph, fractional))
    bound, status = fractional.bound / 2, fractional.status
    roots = np.flatnonzero((state.mate_arc < 0) & (state.dual[: graph.vertices] > 0))
    if status is Status.OPTIMAL and len(roots):
        arcs = arcs_of(graph, np.flatnonzero(graph.weight > 0))
        repair = blossom.repairer(arcs, passes=10)
        for first in range(0, len(roots), _SEARCHES_PER_CLOCK_CHECK):
            if deadline.passed:
                status = Status.FEASIBLE
                break
            bound -= repair(arcs, state, roots[first : first + _SEARCHES_PER_CLOCK_CHECK], np.inf)
    duals = state.dual[: graph.vertices]
    return GeneralMatching(graph, state.mate_arc >> 1, duals, bound, status, state, fractional)


def removal_losses(matching: GeneralMatching) -> Floats:
    """How much the best matching loses without each vertex, all from one more search.

    Without vertex v, the best matching differs by one alternating path from v, which ends at an
    unmatched vertex or by dropping a matched one. A new root, joined to all such ends for free,
    reaches every v along its best path; how far the duals move on the way is the loss.
    """
    if matching.status is not Status.OPTIMAL:
        raise ValueError("the matching must be optimal")
    graph, old, n = matching.graph, matching.state, matching.graph.vertices
    unmatched, matched = np.flatnonzero(old.mate_arc < 0), np.flatnonzero(old.mate_arc >= 0)
    stand_ins = n + np.arange(len(unmatched))
    root = n + len(unmatched)
    tail = np.concatenate((graph.tail, unmatched, np.full(n, root)))
    head = np.concatenate((graph.head, stand_ins, stand_ins, matched))
    free_edges = len(graph.tail) + np.arange(len(unmatched) + n)
    extended = Graph(
        root + 1, tail, head, np.concatenate((graph.weight, np.zeros(len(free_edges))))
    )
    arcs = arcs_of(extended, np.concatenate((np.flatnonzero(graph.weight > 0), free_edges)))

    state = _with_more_vertices(old, len(unmatched) + 1)
    state.mate_arc[unmatched] = 2 * free_edges[: len(unmatched)]
    state.mate_arc[stand_ins] = state.mate_arc[unmatched] + 1
    state.floor[:] = -np.inf
    fall = blossom.repairer(arcs, passes=30)(arcs, state, np.array([root]), np.inf)
    return np.maximum(0.0, fall + state.dual[:n])


def rounded_arcs(graph: Graph, fractional: Matching) -> Ints:
    """Each vertex's arc in a rounding of the fractional matching, or -1.

    That is paths and cycles of tight edges, and every other edge is taken. An odd cycle leaves
    out its vertex of least dual.
    """
    n, edges = graph.vertices, len(graph.tail)
    leaving = fractional.edge_at[:n]
    successor = np.full(n, -1)
    successor[leaving >= 0] = fractional.graph.head[leaving[leaving >= 0]] - n
    dual_before = np.full(n, -1.0)
    dual_before[successor[leaving >= 0]] = least_cover(fractional)[leaving >= 0]
    path_starts_first = np.argsort(dual_before, kind="stable")
    mate_arc, onward, via = [-1] * n, successor.tolist(), leaving.tolist()
    for vertex in path_starts_first.tolist():
        while (
            vertex >= 0
            and (other := onward[vertex]) >= 0
            and mate_arc[vertex] == mate_arc[other] == -1
        ):
            arc = 2 * (via[vertex] % edges) + via[vertex] // edges
            mate_arc[vertex], mate_arc[other] = arc, arc ^ 1
            vertex = onward[other]
    return np.array(mate_arc, dtype=np.int64)


def _with_more_vertices(old: blossom.State, extra: int) -> blossom.State:
    """A copy with unmatched vertices of zero dual added, and the blossoms renumbered after them."""
    n = len(old.top)
    new = blossom.initial_state(
        np.zeros(n + extra), np.concatenate((old.mate_arc, np.full(extra, -1)))
    )
    moved = np.concatenate((np.arange(n), np.arange(n, 2 * n) + extra))
    renumbered = np.append(moved, -1)
    new.top[:n] = moved[old.top]
    new.dual[moved], new.base[moved], new.link[moved] = old.dual, old.base, old.link
    for name in ("parent", "first", "following"):
        getattr(new, name)[moved] = renumbered[getattr(old, name)]
    unused = n + extra + np.flatnonzero(new.first[n + extra :] < 0)
    new.spare[0] = len(unused)
    new.spare[1 : len(unused) + 1] = unused
    return new
