"""Edmonds' primal-dual search, one alternating tree at a time, driven by a heap of events.

Nodes below `n` are vertices; the rest are blossoms. Arc `2e` runs along edge e and `2e + 1` back.
A blossom's children form a ring from `first`, the child with its base, in which the second,
fourth and so on of the links are matched. While a tree grows, duals move with a clock: a node's
dual is `dual + rate * (now - since)`. No step tests for a tight edge, so floats are safe.
"""

import heapq
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.kernel import Kernel, subroutine

_OUTER, _INNER = -1, 1  # Also the rates at which their vertices' duals move.
# Compiling `repair` takes seconds, which the tiny graphs of an audit are slow to repay.
_TINY_ARCS, _TINY_DISCOUNT = 500, 0.1
_Events = list[tuple[float, int]]


class Arcs(NamedTuple):
    """`out[start[v]:start[v + 1]]` are the arcs that leave vertex v."""

    start: Ints
    out: Ints
    end: Ints
    weight: Floats
    """By edge."""


class State(NamedTuple):
    """A matching with its duals and blossoms."""

    dual: Floats
    floor: Floats
    """The dual at which a vertex may stay unmatched."""
    mate_arc: Ints
    top: Ints
    parent: Ints
    base: Ints
    first: Ints
    following: Ints
    link: Ints
    """The arc from a child to the following one."""
    spare: Ints
    """Unused blossom numbers, with their count in entry 0."""


class _Tree(NamedTuple):
    label: Ints
    entry: Ints
    """The arc by which an inner node was reached."""
    rate: Ints
    since: Floats
    mark: Ints
    leaves: Ints
    stack: Ints
    exit: Floats
    """When the first outer vertex will reach its floor, and which vertex that is."""


def initial_state(dual: Floats, mate_arc: Ints) -> State:
    """No blossoms yet. The duals must cover every edge, and the matched ones exactly."""
    n = len(dual)
    unset = np.full(2 * n, -1)
    return State(
        np.concatenate((dual, np.zeros(n))),
        np.zeros(n),
        mate_arc,
        np.arange(n),
        unset,
        np.arange(2 * n),
        unset.copy(),
        unset.copy(),
        unset.copy(),
        np.concatenate(([n], np.arange(n, 2 * n))),
    )


def copy(state: State) -> State:
    return State(*(array.copy() for array in state))  # type: ignore[arg-type]


def repairer(arcs: Arcs, passes: int = 1) -> Callable[[Arcs, State, Ints, float], float]:
    """The form of `repair` for work that reads each arc about this many times."""
    count = len(arcs.out)
    return repair.sized(passes * count * (_TINY_DISCOUNT if count <= _TINY_ARCS else 1))


@Kernel
def repair(arcs: Arcs, state: State, roots: Ints, give_up: float) -> float:
    """Match each root or bring it to its floor. Returns the fall in the dual objective.

    If one root's fall would pass `give_up`, that root is left unmatched, having fallen so far.
    """
    nodes = len(state.dual)
    tree = _Tree(
        np.zeros(nodes, np.int64),
        np.empty(nodes, np.int64),
        np.zeros(nodes, np.int64),
        np.empty(nodes),
        np.zeros(nodes, np.int64),
        np.empty(nodes, np.int64),
        np.empty(2 * nodes, np.int64),
        np.empty(2),
    )
    fall = 0.0
    for root in roots:
        if state.mate_arc[root] < 0 and state.dual[root] > state.floor[root]:
            fall += _search(arcs, state, tree, root, give_up)
    return fall


@subroutine
def _search(arcs: Arcs, state: State, tree: _Tree, root: int, give_up: float) -> float:
    top, end = state.top, arcs.end
    events = [(np.inf, 0)]
    touched = [root]
    tree.exit[0], tree.exit[1] = give_up, -1
    now, closing = 0.0, -1
    _relabel(arcs, state, tree, events, touched, top[root], _OUTER, now)
    while events[0][0] < tree.exit[0]:
        due, arc = heapq.heappop(events)
        now = max(now, due)
        if arc < 0:
            if tree.label[-arc] == _INNER and _dual(state, tree, -arc, now) <= 1e-12 * (1 + now):
                _expand(arcs, state, tree, events, touched, -arc, now)
            continue
        here, there = top[end[arc ^ 1]], top[end[arc]]
        if here == there or tree.label[there] == _INNER:
            continue
        if _tight_at(arcs, state, tree, arc, now) > now + 1e-12 * (1 + now):
            continue  # Its far end was inner for a while, and has a newer event.
        if tree.label[there] == _OUTER:
            _shrink(arcs, state, tree, events, touched, arc, now)
        elif state.mate_arc[state.base[there]] < 0:
            closing = arc
            break
        else:
            tree.entry[there] = arc
            _relabel(arcs, state, tree, events, touched, there, _INNER, now)
            partner = top[end[state.mate_arc[state.base[there]]]]
            _relabel(arcs, state, tree, events, touched, partner, _OUTER, now)

    if closing < 0 and tree.exit[0] < np.inf:
        now = tree.exit[0]
    for node in touched:
        _set_rate(state, tree, node, 0, now)
        tree.label[node] = tree.mark[node] = 0
    if closing >= 0:
        _rebase(arcs, state, tree, top[end[closing]], end[closing])
        state.mate_arc[end[closing]] = closing ^ 1
        _augment(arcs, state, tree, end[closing ^ 1], closing)
    elif tree.exit[1] >= 0:
        dropped = int(tree.exit[1])
        state.dual[dropped] = state.floor[dropped]
        _augment(arcs, state, tree, dropped, -1)
    return now


@subroutine
def _dual(state: State, tree: _Tree, node: int, now: float) -> float:
    if tree.rate[node] == 0:
        return float(state.dual[node])
    return float(state.dual[node] + tree.rate[node] * (now - tree.since[node]))


@subroutine
def _set_rate(state: State, tree: _Tree, node: int, rate: int, now: float) -> None:
    state.dual[node] = _dual(state, tree, node, now)
    tree.rate[node], tree.since[node] = rate, now


@subroutine
def _tight_at(arcs: Arcs, state: State, tree: _Tree, arc: int, now: float) -> float:
    """When an arc from an outer vertex to a free or outer one becomes tight."""
    near, far = arcs.end[arc ^ 1], arcs.end[arc]
    slack = _dual(state, tree, near, now) + _dual(state, tree, far, now) - arcs.weight[arc >> 1]
    return float(now + max(0.0, slack) / (1 - tree.rate[far]))


@subroutine
def _list_leaves(state: State, tree: _Tree, node: int) -> int:
    """Put the node's vertices in `tree.leaves`, and count them."""
    count, depth = 0, 1
    tree.stack[0] = node
    while depth:
        depth -= 1
        node = tree.stack[depth]
        if node < len(state.top):
            tree.leaves[count] = node
            count += 1
            continue
        child = state.first[node]
        while True:
            tree.stack[depth] = child
            depth += 1
            child = state.following[child]
            if child == state.first[node]:
                break
    return count


@subroutine
def _relabel(
    arcs: Arcs,
    state: State,
    tree: _Tree,
    events: _Events,
    touched: list[int],
    node: int,
    label: int,
    now: float,
) -> None:
    """Make a top-level node outer, inner or free (0), and queue the events that follow."""
    tree.label[node] = label
    if node >= len(state.top):
        touched.append(node)
        _set_rate(state, tree, node, -2 * label, now)
        if label == _INNER:
            heapq.heappush(events, (now + max(0.0, state.dual[node]) / 2, -node))
    count = _list_leaves(state, tree, node)
    for position in range(count):
        state.top[tree.leaves[position]] = node
    for position in range(count):
        vertex = tree.leaves[position]
        if tree.rate[vertex] == label:
            continue
        touched.append(vertex)
        _set_rate(state, tree, vertex, label, now)
        if label == _INNER:
            continue
        if label == _OUTER:
            at_floor = now + max(0.0, state.dual[vertex] - state.floor[vertex])
            if at_floor < tree.exit[0]:
                tree.exit[0], tree.exit[1] = at_floor, vertex
        for slot in range(arcs.start[vertex], arcs.start[vertex + 1]):
            arc = arcs.out[slot]
            far = arcs.end[arc]
            if state.top[far] == node or tree.rate[far] == _INNER:
                continue
            if label == 0:
                if tree.rate[far] != _OUTER:
                    continue
                arc ^= 1
            due = _tight_at(arcs, state, tree, arc, now)
            if due < tree.exit[0]:
                heapq.heappush(events, (due, arc))


@subroutine
def _arc_up(state: State, tree: _Tree, node: int) -> int:
    """The arc from a tree node to its parent in the tree, or -1 at the root."""
    if tree.label[node] == _INNER:
        return int(tree.entry[node] ^ 1)
    return int(state.mate_arc[state.base[node]])


@subroutine
def _shrink(
    arcs: Arcs, state: State, tree: _Tree, events: _Events, touched: list[int], arc: int, now: float
) -> None:
    """An arc between two outer nodes closes an odd cycle, which becomes one outer node."""
    top, end = state.top, arcs.end
    here, there = top[end[arc ^ 1]], top[end[arc]]
    one, other = here, there
    while one < 0 or tree.mark[one] != arc + 1:
        if one >= 0:
            tree.mark[one] = arc + 1
            up = _arc_up(state, tree, one)
            one = -1 if up < 0 else top[end[up]]
        one, other = other, one
    stem = one

    state.following[here], state.link[here] = there, arc
    while here != stem:
        up = _arc_up(state, tree, here)
        above = top[end[up]]
        state.following[above], state.link[above] = here, up ^ 1
        here = above
    while there != stem:
        up = _arc_up(state, tree, there)
        state.following[there], state.link[there] = top[end[up]], up
        there = top[end[up]]

    blossom = state.spare[state.spare[0]]
    state.spare[0] -= 1
    state.first[blossom], state.base[blossom] = stem, state.base[stem]
    state.dual[blossom], state.parent[blossom] = 0.0, -1
    child = stem
    while state.parent[child] < 0:
        state.parent[child], tree.label[child] = blossom, 0
        if child >= len(top):
            _set_rate(state, tree, child, 0, now)
        child = state.following[child]
    _relabel(arcs, state, tree, events, touched, blossom, _OUTER, now)


@subroutine
def _ring(state: State, blossom: int, vertex: int) -> tuple[list[int], int]:
    """The blossom's children in order, and the position of the one that holds the vertex."""
    while state.parent[vertex] != blossom:
        vertex = state.parent[vertex]
    ring = [state.first[blossom]]
    while state.following[ring[-1]] != ring[0]:
        ring.append(state.following[ring[-1]])
    return ring, ring.index(vertex)


@subroutine
def _expand(
    arcs: Arcs,
    state: State,
    tree: _Tree,
    events: _Events,
    touched: list[int],
    blossom: int,
    now: float,
) -> None:
    """An inner blossom's dual is spent. The even way round it stays in the tree."""
    arc = tree.entry[blossom]
    ring, position = _ring(state, blossom, arcs.end[arc])
    labels = [0] * len(ring)
    step = 1 if position % 2 else -1
    while True:
        labels[position], tree.entry[ring[position]] = _INNER, arc
        if position == 0:
            break
        labels[position + step] = _OUTER
        arc = state.link[ring[position + 1]] if step == 1 else state.link[ring[position - 2]] ^ 1
        position = (position + 2 * step) % len(ring)

    tree.label[blossom] = tree.rate[blossom] = 0
    state.dual[blossom], state.first[blossom] = 0.0, -1
    state.spare[0] += 1
    state.spare[state.spare[0]] = blossom
    for position in range(len(ring)):
        state.parent[ring[position]] = -1
        _relabel(arcs, state, tree, events, touched, ring[position], labels[position], now)


@subroutine
def _rebase(arcs: Arcs, state: State, tree: _Tree, node: int, vertex: int) -> None:
    """Rematch inside the node so that the vertex becomes its base."""
    tree.stack[0], tree.stack[1] = node, vertex
    depth = 2
    while depth:
        depth -= 2
        node, vertex = tree.stack[depth], tree.stack[depth + 1]
        if node < len(state.top):
            continue
        ring, position = _ring(state, node, vertex)
        state.first[node], state.base[node] = ring[position], vertex
        tree.stack[depth] = ring[position]
        depth += 2
        low, high = (position + 1, len(ring)) if position % 2 else (0, position)
        for index in range(low, high, 2):
            arc = state.link[ring[index]]
            near, far = arcs.end[arc ^ 1], arcs.end[arc]
            state.mate_arc[near], state.mate_arc[far] = arc, arc ^ 1
            tree.stack[depth], tree.stack[depth + 1] = ring[index], near
            tree.stack[depth + 2], tree.stack[depth + 3] = state.following[ring[index]], far
            depth += 4


@subroutine
def _augment(arcs: Arcs, state: State, tree: _Tree, vertex: int, new_arc: int) -> None:
    """Give an outer vertex a new arc, or none, and flip the path from it to the root."""
    while True:
        outer = state.top[vertex]
        up = state.mate_arc[state.base[outer]]
        _rebase(arcs, state, tree, outer, vertex)
        state.mate_arc[vertex] = new_arc
        if up < 0:
            return
        inner = state.top[arcs.end[up]]
        new_arc = tree.entry[inner]
        _rebase(arcs, state, tree, inner, arcs.end[new_arc])
        state.mate_arc[arcs.end[new_arc]] = new_arc ^ 1
        vertex = arcs.end[new_arc ^ 1]
