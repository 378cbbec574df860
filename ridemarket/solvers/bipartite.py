"""Maximum-weight matching in a sparse bipartite graph, with duals.

A primal-dual method. Duals always cover every edge, and matched edges are always tight; a
matching is then optimal once no unmatched vertex has a positive dual. One Dijkstra search
repairs one such vertex, so a solve can stop, resume or start from another's answer.
"""

import heapq
from typing import NamedTuple

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket._support.progress import track
from ridemarket.errors import TimeLimitError
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.graph import Adjacency, Graph, Matching
from ridemarket.solvers.kernel import Kernel, subroutine
from ridemarket.solvers.status import Status

_SEARCHES_PER_CLOCK_CHECK = 256


class _State(NamedTuple):
    dual: Floats
    mate: Ints
    edge_at: Ints


class _Scratch(NamedTuple):
    distance: Floats
    parent: Ints
    parent_edge: Ints
    labelled: Ints


def match_bipartite(
    graph: Graph, *, deadline: Deadline = NO_DEADLINE, start: Matching | None = None
) -> Matching:
    """The heaviest matching of a graph in which no vertex is both a tail and a head.

    Tails enter in order, and the matching changes only for a strict gain, so ties favour
    lower-numbered tails. At the deadline the matching so far is returned with a valid bound.
    `start` is the answer for another graph on the same vertices; a close one saves time.
    """
    is_tail = np.zeros(graph.vertices, dtype=bool)
    is_tail[graph.tail] = True
    if is_tail[graph.head].any():
        raise ValueError("the graph is not bipartite: a vertex is both a tail and a head")
    adjacency = graph.adjacency
    unmatched = np.full(graph.vertices, -1)
    state = _State(np.zeros(graph.vertices), unmatched, unmatched.copy())
    if start is not None:
        state.dual[graph.head] = start.duals[graph.head]
    np.maximum.at(state.dual, graph.tail, graph.weight - state.dual[graph.head])
    if start is not None:
        _keep_tight_pairs(graph, state, start)

    roots = np.flatnonzero((state.dual > 0) & (state.mate < 0))
    repair = _repair_all.sized(3 * len(adjacency.edge))
    status = Status.OPTIMAL
    for first in track(range(0, len(roots), _SEARCHES_PER_CLOCK_CHECK), "Matching"):
        if deadline.passed:
            status = Status.FEASIBLE
            break
        repair(adjacency, state, roots[first : first + _SEARCHES_PER_CLOCK_CHECK])
    return Matching(graph, state.edge_at, state.dual, float(state.dual.sum()), status)


def largest_duals(matching: Matching) -> Floats:
    """Each vertex's largest dual over all optimal solutions, in one Dijkstra pass a side.

    This is also how much the best matching loses without that vertex (Leonard 1983,
    "Elicitation of Honest Preferences for the Assignment of Individuals to Positions").
    """
    adjacency = matching.graph.adjacency
    largest = _largest_duals.sized(5 * len(adjacency.edge))
    return largest(adjacency, _optimal_state(matching))


def joint_removal_losses(matching: Matching, groups: Ints, deadline: Deadline) -> Floats:
    """How much the best matching loses without each row of vertices, by repairing a copy.

    Raises
    ------
    TimeLimitError
        If the deadline passes.
    """
    adjacency, state = matching.graph.adjacency, _optimal_state(matching)
    remove = _joint_removal_losses.sized(len(groups) * len(adjacency.edge) / 10)
    losses = [np.zeros(0)]
    for first in track(range(0, len(groups), _SEARCHES_PER_CLOCK_CHECK // 8), "Pricing"):
        if deadline.passed:
            raise TimeLimitError("time ran out before the payments were found")
        losses.append(
            remove(adjacency, state, groups[first : first + _SEARCHES_PER_CLOCK_CHECK // 8])
        )
    return np.concatenate(losses)


def _keep_tight_pairs(graph: Graph, state: _State, start: Matching) -> None:
    old_head = np.full(graph.vertices, -1)
    old_head[start.graph.tail[start.edges]] = start.graph.head[start.edges]
    edges = np.flatnonzero((old_head[graph.tail] == graph.head) & (graph.weight > 0))
    slack = state.dual[graph.tail[edges]] + state.dual[graph.head[edges]] - graph.weight[edges]
    edges = edges[slack <= 1e-13 * (1 + graph.weight[edges])]
    tail, head = graph.tail[edges], graph.head[edges]
    state.mate[tail], state.mate[head] = head, tail
    state.edge_at[tail] = state.edge_at[head] = edges


def _optimal_state(matching: Matching) -> _State:
    if matching.status is not Status.OPTIMAL:
        raise ValueError("the matching must be optimal")
    graph = matching.graph
    tail, head = graph.tail[matching.edges], graph.head[matching.edges]
    mate = np.full(graph.vertices, -1)
    mate[tail], mate[head] = head, tail
    return _State(matching.duals, mate, matching.edge_at)


@Kernel
def _repair_all(graph: Adjacency, state: _State, roots: Ints) -> None:
    scratch = _new_scratch(len(state.dual))
    for root in roots:
        _repair(graph, state, scratch, root)


@Kernel
def _joint_removal_losses(graph: Adjacency, optimal: _State, groups: Ints) -> Floats:
    scratch, losses = _new_scratch(len(optimal.dual)), np.zeros(len(groups))
    for row in range(len(groups)):
        state = _State(optimal.dual.copy(), optimal.mate.copy(), optimal.edge_at.copy())
        for vertex in groups[row]:
            losses[row] += state.dual[vertex]
            state.dual[vertex] = np.inf  # No edge to it can ever be tight.
            mate = state.mate[vertex]
            if mate >= 0:
                state.mate[mate] = state.mate[vertex] = -1
                losses[row] += _repair(graph, state, scratch, mate)
    return losses


@subroutine
def _new_scratch(vertices: int) -> _Scratch:
    return _Scratch(
        np.full(vertices, np.inf),
        np.empty(vertices, np.int64),
        np.empty(vertices, np.int64),
        np.empty(vertices, np.int64),
    )


@subroutine
def _repair(graph: Adjacency, state: _State, scratch: _Scratch, root: int) -> float:
    """Match `root` or bring its dual to zero. Returns how far the sum of duals fell."""
    start, neighbour, edge, weight = graph
    dual, mate, edge_at = state
    distance, parent, parent_edge, labelled = scratch
    if mate[root] >= 0 or dual[root] <= 0:
        return 0.0

    # The path ends at `end`, across from the root, which is free or gives up its mate.
    best, end = dual[root], -1
    count = 0
    queue = [(0.0, -1)]
    while queue:
        reached, across = heapq.heappop(queue)
        if reached >= best:
            break
        if across >= 0 and reached > distance[across]:
            continue
        vertex = root if across < 0 else mate[across]
        exit_cost = reached + dual[vertex]
        if exit_cost < best:
            best, end = exit_cost, across
        for entry in range(start[vertex], start[vertex + 1]):
            other = neighbour[entry]
            onward = max(reached, exit_cost + dual[other] - weight[entry])
            if onward < best and onward < distance[other]:
                if distance[other] == np.inf:
                    labelled[count] = other
                    count += 1
                distance[other] = onward
                parent[other] = vertex
                parent_edge[other] = edge[entry]
                if mate[other] < 0:
                    best, end = onward, other
                else:
                    heapq.heappush(queue, (onward, other))

    for position in range(count):
        across = labelled[position]
        if distance[across] < best:
            rise = best - distance[across]
            dual[across] += rise
            dual[mate[across]] = max(0.0, dual[mate[across]] - rise)
        distance[across] = np.inf
    dual[root] -= best

    if end >= 0 and mate[end] >= 0:
        dropped = mate[end]
        mate[dropped] = edge_at[dropped] = -1
        dual[dropped] = 0.0
    while end >= 0:
        vertex = parent[end]
        previous = mate[vertex]
        mate[vertex], mate[end] = end, vertex
        edge_at[vertex] = edge_at[end] = parent_edge[end]
        end = previous
    return float(best)


@Kernel
def _largest_duals(graph: Adjacency, state: _State) -> Floats:
    # A vertex can rise as far as its mate can fall: to zero, or until one of the mate's other
    # edges turns tight. The two sides never meet, so one queue serves both passes.
    start, neighbour, _, weight = graph
    dual, mate, _ = state
    rise = np.zeros(len(dual))
    for vertex in range(len(dual)):
        if mate[vertex] >= 0:
            rise[vertex] = dual[mate[vertex]]
    queue = [(rise[vertex], vertex) for vertex in range(len(dual))]
    heapq.heapify(queue)
    while queue:
        reached, vertex = heapq.heappop(queue)
        if reached > rise[vertex]:
            continue
        for entry in range(start[vertex], start[vertex + 1]):
            other = neighbour[entry]
            gainer = mate[other]
            onward = reached + max(0.0, dual[vertex] + dual[other] - weight[entry])
            if gainer >= 0 and onward < rise[gainer]:
                rise[gainer] = onward
                heapq.heappush(queue, (onward, gainer))
    return dual + rise
