"""Groups the vertices of a graph into clusters of limited size."""

import numpy as np

from ridemarket._support.arrays import Ints
from ridemarket.solvers.kernel import Kernel, subroutine


def capped_clusters(vertices: int, tail: Ints, head: Ints, most: int) -> Ints:
    """Each vertex's cluster. Edges, in the order given, join their ends while the size allows.

    The pieces are then packed, largest first, into as few clusters as they easily fit.
    """
    piece = capped_pieces(vertices, tail, head, most)
    sizes = np.bincount(piece, minlength=vertices)
    cluster_of = np.zeros(vertices, dtype=np.int64)
    room = np.full(2 * vertices // most + 1, most)
    for root in np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]:
        cluster_of[root] = (room >= sizes[root]).argmax()
        room[cluster_of[root]] -= sizes[root]
    return cluster_of.take(piece)


def capped_pieces(vertices: int, tail: Ints, head: Ints, most: int) -> Ints:
    """As `capped_clusters` before the packing: for each vertex, one that stands for its piece."""
    return _join.sized(len(tail) + vertices)(vertices, np.array(tail), np.array(head), int(most))


def components(vertices: int, tail: Ints, head: Ints) -> Ints:
    """For each vertex, one vertex that stands for all those connected to it."""
    return capped_pieces(vertices, tail, head, vertices)


@Kernel
def _join(vertices: int, tail: Ints, head: Ints, most: int) -> Ints:
    parent, size = np.arange(vertices), np.ones(vertices, dtype=np.int64)
    for edge in range(len(tail)):
        one, other = _root(parent, tail[edge]), _root(parent, head[edge])
        if one != other and size[one] + size[other] <= most:
            parent[one] = other
            size[other] += size[one]
    for vertex in range(vertices):
        parent[vertex] = _root(parent, vertex)
    return parent


@subroutine
def _root(parent: Ints, vertex: int) -> int:
    while parent[vertex] != vertex:
        parent[vertex] = parent[parent[vertex]]
        vertex = parent[vertex]
    return vertex
