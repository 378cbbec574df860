"""Sends each trip to a part at least cost, with a cap on each kind in each part."""

import math
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from ridemarket._support.arrays import Floats, Ints
from ridemarket.errors import TimeLimitError
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.mip import Program, solve_program

_MOST_DENSE_ENTRIES = 500_000


def size_cap(count: int, parts: int, imbalance: float) -> int:
    """⌈(1 + imbalance) count / parts⌉, exactly: in floating point, 1.1 * 100 / 2 is above 55."""
    return min(count, math.ceil((1 + Fraction(str(imbalance))) * count / parts))


def even_caps(kind: Ints, parts: int, imbalance: float) -> Ints:
    """Caps by kind and part."""
    caps = [[size_cap(count, parts, imbalance)] * parts for count in np.bincount(kind).tolist()]
    return np.array(caps, dtype=np.int64).reshape(-1, parts)


def assign(cost: Floats, kind: Ints, caps: Ints, deadline: Deadline = NO_DEADLINE) -> Ints:
    """The cheapest labels within the caps; if time runs out, greedy ones within the caps."""
    labels = np.zeros(len(kind), dtype=np.int64)
    for which in np.unique(kind):
        labels[kind == which] = _transport(cost[kind == which], caps[which], deadline)
    return labels


def _transport(cost: Floats, caps: Ints, deadline: Deadline) -> Ints:
    count, parts = cost.shape
    nearest: Ints = cost.argmin(axis=1)
    if (np.bincount(nearest, minlength=parts) <= caps).all():
        return nearest
    if parts == 2:
        wanted = np.clip((nearest == 0).sum(), count - caps[1], caps[0])
        nearest[:] = 1
        nearest[np.argsort(cost[:, 0] - cost[:, 1], kind="stable")[:wanted]] = 0
        return nearest
    if count * caps.sum() <= _MOST_DENSE_ENTRIES:
        places = np.repeat(np.arange(parts), caps)
        return np.asarray(places[linear_sum_assignment(cost[:, places])[1]])
    one_part_each = sparse.kron(sparse.eye_array(count), np.ones((1, parts)))
    sizes = sparse.kron(np.ones((1, count)), sparse.eye_array(parts))
    program = Program(
        cost=cost.ravel(),
        matrix=sparse.vstack((one_part_each, sizes)),
        row_lower=np.concatenate((np.ones(count), np.zeros(parts))),
        row_upper=np.concatenate((np.ones(count), caps)),
    )
    try:
        # Every vertex of a transportation problem is integral.
        shares = solve_program(program, deadline=deadline).x
    except TimeLimitError:
        return _greedy(cost, caps)
    return np.asarray(shares.reshape(count, parts).argmax(axis=1))


def _greedy(cost: Floats, caps: Ints) -> Ints:
    labels, room = np.zeros(len(cost), dtype=np.int64), caps.copy()
    for trip in np.argsort(cost.min(axis=1), kind="stable"):
        labels[trip] = np.where(room > 0, cost[trip], np.inf).argmin()
        room[labels[trip]] -= 1
    return labels
