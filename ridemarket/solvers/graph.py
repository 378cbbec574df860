"""Sparse weighted graphs, and matchings in them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.status import Status


class Adjacency(NamedTuple):
    """Entries `start[v]:start[v + 1]` are the edges at vertex v, in the order given."""

    start: Ints
    neighbour: Ints
    edge: Ints
    weight: Floats


@dataclass(frozen=True, eq=False)
class Graph:
    """Edge e joins `tail[e]` and `head[e]`. Parallel edges are allowed."""

    vertices: int
    tail: Ints
    head: Ints
    weight: Floats

    @cached_property
    def adjacency(self) -> Adjacency:
        """The edges of positive weight, from both ends: no other can improve a matching."""
        if not np.isfinite(self.weight).all():
            raise ValueError("edge weights must be finite numbers")
        edges = np.flatnonzero(self.weight > 0)
        tail, head = self.tail[edges], self.head[edges]
        start, order = group_by(np.concatenate((tail, head)), self.vertices)
        edge = np.concatenate((edges, edges))[order]
        neighbour = np.concatenate((head, tail), dtype=np.int64)[order]
        return Adjacency(start, neighbour, edge, self.weight[edge].astype(np.float64, copy=False))

    def as_sets(self) -> "SetSystem":
        return SetSystem(self.vertices, np.column_stack((self.tail, self.head)), self.weight)


@dataclass(frozen=True, eq=False)
class SetSystem:
    """Weighted sets of elements: a graph whose edges may have more than two ends."""

    elements: int
    members: Ints
    """A row per set, padded at the end with -1."""
    weight: Floats

    def incidence(self) -> Any:
        """A sparse matrix with a 1 where an element (row) is in a set (column)."""
        from scipy import sparse

        sets, place = np.nonzero(self.members >= 0)
        cells = self.members[sets, place], sets
        return sparse.csr_array((np.ones(len(sets)), cells), (self.elements, len(self.members)))

    def heaviest_at(self) -> Floats:
        """The weight of each element's heaviest set, or 0."""
        heaviest = np.zeros(self.elements + 1)
        for column in self.members.T:
            np.maximum.at(heaviest, column, self.weight)
        return heaviest[:-1]

    def restricted(self, sets: Ints) -> tuple["SetSystem", Ints]:
        """These sets alone, with their elements renumbered; and the elements' old numbers."""
        members = self.members[sets]
        names = np.unique(members[members >= 0])
        renumbered = np.where(members >= 0, np.searchsorted(names, members), -1)
        return SetSystem(len(names), renumbered, self.weight[sets]), names


@dataclass(frozen=True, eq=False)
class Matching:
    """Edges that share no vertex, with a proven upper bound on the weight of any such set."""

    graph: Graph
    edge_at: Ints
    """The chosen edge at each vertex, or -1."""
    duals: Floats
    bound: float
    status: Status

    @cached_property
    def edges(self) -> Ints:
        return np.unique(self.edge_at[self.edge_at >= 0])

    @property
    def weight(self) -> float:
        return float(self.graph.weight[self.edges].sum())


def group_by(keys: Ints, groups: int) -> tuple[Ints, Ints]:
    """`order[start[g]:start[g + 1]]` lists the positions of key g, in their given order."""
    start = np.zeros(groups + 1, dtype=np.int64)
    np.cumsum(np.bincount(keys, minlength=groups), out=start[1:])
    # NumPy sorts 16-bit keys in linear time.
    return start, np.argsort(keys.astype(np.uint16) if groups <= 2**16 else keys, kind="stable")
