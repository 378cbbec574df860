"""The two integer programs that the trip-based method approximates. For small cases only."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.graph import Graph
from ridemarket.solvers.mip import Program, solve_program
from ridemarket.solvers.partitioning.assignment import assign, even_caps, size_cap
from ridemarket.solvers.status import Status


class ExactPartition(NamedTuple):
    labels: Ints
    objective: float
    bound: float
    status: Status


def best_medoids(
    cost: Floats,
    kind: Ints,
    parts: int,
    *,
    imbalance: float = 0.1,
    deadline: Deadline = NO_DEADLINE,
) -> ExactPartition:
    """The capacitated k-median: least total dissimilarity to `parts` representatives."""
    count, caps = len(kind), even_caps(kind, parts, imbalance)
    eye, ones = sparse.eye_array(count), np.ones((1, count))
    # Columns: trip n is represented by trip k, then trip k is a representative.
    blocks: list[list[Any]] = [
        [None, sparse.coo_array(ones)],
        [sparse.kron(eye, ones), None],
        [sparse.eye_array(count * count), -sparse.kron(ones.T, eye)],
    ]
    for which, cap in enumerate(caps[:, 0]):
        blocks.append([sparse.kron((kind == which)[None] * 1.0, eye), -float(cap) * eye])
    matrix = sparse.block_array(blocks)
    fixed, others = np.append(parts, ones), matrix.shape[0] - count - 1
    program = Program(
        cost=np.append(cost, np.zeros(count)),
        matrix=matrix,
        row_lower=np.append(fixed, np.full(others, -np.inf)),
        row_upper=np.append(fixed, np.zeros(others)),
        upper=1.0,
        integer=True,
    )
    first_few = np.eye(count)[assign(cost[:, :parts], kind, caps)]
    start = np.append(first_few, np.where(np.arange(count) < parts, 1.0, 0.0))
    found = solve_program(program, deadline=deadline, start=start)
    medoid = found.x[: count * count].reshape(count, count).argmax(axis=1)
    labels = np.unique(medoid, return_inverse=True)[1]
    return ExactPartition(labels, found.objective, found.bound, found.status)


def best_cut(
    graph: Graph,
    parts: int,
    *,
    imbalance: float = 0.1,
    link_imbalance: float | None = None,
    deadline: Deadline = NO_DEADLINE,
) -> ExactPartition:
    """The balanced parts that keep the most weight of links inside them.

    With `link_imbalance`, the links inside each part are capped too. That can be infeasible, and
    can run out of time with no solution; both raise as `solve_program` does.
    """
    count, links = graph.vertices, len(graph.weight)
    each_part, link_columns = sparse.eye_array(parts), sparse.eye_array(links * parts)
    vertices = sparse.eye_array(count, format="csr")
    tail, head = (sparse.kron(vertices[ends], each_part) for ends in (graph.tail, graph.head))
    link_cap = links if link_imbalance is None else size_cap(links, parts, link_imbalance)
    # Columns: vertex in part, then link in part. Each entry is (blocks, lower, upper).
    rows: list[tuple[list[Any], float, float]] = [
        ([sparse.kron(vertices, np.ones((1, parts))), None], 1, 1),
        ([sparse.kron(np.ones((1, count)), each_part), None], 0, size_cap(count, parts, imbalance)),
        ([None, sparse.kron(np.ones((1, links)), each_part)], 0, link_cap),
        ([-tail, link_columns], -np.inf, 0),
        ([-head, link_columns], -np.inf, 0),
        # Without this, a part could meet its link cap by disowning links.
        ([tail + head, -link_columns], -np.inf, 1),
    ]
    heights = [count, parts, parts, *[links * parts] * 3]
    program = Program(
        cost=np.append(np.zeros(count * parts), np.repeat(graph.weight, parts)),
        matrix=sparse.block_array([row[0] for row in rows]),
        row_lower=np.repeat([float(row[1]) for row in rows], heights),
        row_upper=np.repeat([float(row[2]) for row in rows], heights),
        upper=1.0,
        integer=True,
        maximise=True,
    )
    dealt = np.eye(parts)[np.arange(count) % parts]
    inside = dealt[graph.tail] * dealt[graph.head]
    start = np.append(dealt, inside) if inside.sum(axis=0).max() <= link_cap else None
    found = solve_program(program, deadline=deadline, start=start)
    labels = found.x[: count * parts].reshape(count, parts).argmax(axis=1)
    return ExactPartition(labels, found.objective, found.bound, found.status)
