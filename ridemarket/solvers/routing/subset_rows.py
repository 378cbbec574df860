"""Subset-row cuts (Jepsen, Petersen, Spoorendonk and Pisinger, 2008).

Of three customers, only one route can serve two or more. Of four, the routes' counts times 2/3,
each rounded down, add up to two at most.
"""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy import sparse

from ridemarket._support.arrays import Floats
from ridemarket.solvers.deadline import Deadline

Cut = tuple[int, ...]
"""Three or four customers, counted from 0."""

# A route's coefficient, by the size of the cut and the number of its customers that it serves.
COEFFICIENTS = {3: np.array([0, 0, 1, 1, 1]), 4: np.array([0, 0, 1, 2, 2])}
_LEAST_VIOLATION = 0.02
_NEIGHBOURS = 8


def limits(cuts: Sequence[Cut]) -> Floats:
    return np.array([COEFFICIENTS[len(cut)][-1] for cut in cuts], dtype=float)


def cut_rows(cuts: Sequence[Cut], visits: Any) -> Any:
    """The sparse matrix of cuts by tours, from that of customers by tours."""
    sizes = np.array([len(cut) for cut in cuts], dtype=np.int64)
    members = np.array([customer for cut in cuts for customer in cut], dtype=np.int64)
    entries = np.ones(len(members)), members, np.r_[0, sizes.cumsum()]
    rows = sparse.csr_array(sparse.csr_array(entries, (len(cuts), visits.shape[0])) @ visits)
    size, count = np.repeat(sizes, np.diff(rows.indptr)), rows.data.astype(int)
    rows.data = np.where(size == 3, COEFFICIENTS[3][count], COEFFICIENTS[4][count]).astype(float)
    rows.eliminate_zeros()
    return rows


def violated_cuts(visits: Any, x: Floats, most: int, deadline: Deadline) -> list[Cut]:
    """The most violated cuts among customers who share fractional routes, with few overlaps."""
    fractional = np.flatnonzero((x > 1e-6) & (x < 1 - 1e-6))
    visits, x = visits[:, fractional], x[fractional]
    together = (visits.multiply(x) @ visits.T).toarray()
    np.fill_diagonal(together, 0)
    candidates: set[Cut] = set()
    for customer, shared in enumerate(together):
        if deadline.passed:
            return []
        near = [n for n in np.argsort(-shared)[:_NEIGHBOURS].tolist() if shared[n] > 0]
        for others in (*combinations(near, 2), *combinations(near, 3)):
            candidates.add(tuple(sorted((customer, *others))))
    cuts = sorted(candidates)
    violation = cut_rows(cuts, visits) @ x - limits(cuts)
    chosen: list[Cut] = []
    uses = np.zeros(len(together))
    for index in np.argsort(-violation, kind="stable"):
        if violation[index] < _LEAST_VIOLATION or len(chosen) == most:
            break
        if uses[list(cuts[index])].max() < 2:
            uses[list(cuts[index])] += 1
            chosen.append(cuts[index])
    return chosen
