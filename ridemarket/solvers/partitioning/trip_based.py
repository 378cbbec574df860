"""Balanced k-medoids on whole trips, which never looks at who could carry whom."""

import math

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.deadline import NO_DEADLINE, Deadline
from ridemarket.solvers.partitioning.assignment import assign, even_caps
from ridemarket.solvers.partitioning.dissimilarity import TripSet

_RESTARTS = 10
_MOST_ITERATIONS = 10


def partition_trips(
    trips: TripSet,
    parts: int,
    *,
    rng: np.random.Generator,
    imbalance: float = 0.1,
    sample: int = 500,
    deadline: Deadline = NO_DEADLINE,
) -> Ints:
    """Labels from representatives found in a sample. Needs at least as many trips as parts."""
    caps = even_caps(trips.kind, parts, imbalance)
    return _split(trips, np.arange(len(trips)), caps, sample, rng, deadline)


def bisect_trips(
    trips: TripSet,
    parts: int,
    *,
    rng: np.random.Generator,
    imbalance: float = 0.1,
    sample: int = 500,
    deadline: Deadline = NO_DEADLINE,
) -> Ints:
    """Labels from halving again and again, within the same caps as `partition_trips`."""
    labels = np.zeros(len(trips), dtype=np.int64)
    final_caps = even_caps(trips.kind, parts, imbalance)[:, :1]
    slack = (1 + imbalance) ** (1 / max(1, math.ceil(math.log2(parts))))
    waiting = [(np.arange(len(trips)), 0, parts)]
    while waiting:
        members, first, count = waiting.pop()
        if count == 1 or len(members) < 2:
            labels[members] = first
            continue
        halves = np.array([count // 2, count - count // 2])
        kinds = np.bincount(trips.kind[members], minlength=len(final_caps))
        caps = np.ceil(slack * np.outer(kinds, halves) / count).astype(np.int64)
        # Rounding up at every level would add up to more than the final cap.
        side = _split(trips, members, np.minimum(caps, final_caps * halves), sample, rng, deadline)
        waiting.append((members[side == 0], first, count // 2))
        waiting.append((members[side == 1], first + count // 2, count - count // 2))
    return labels


def improve_medoids(
    cost: Floats, kind: Ints, caps: Ints, medoids: Ints, deadline: Deadline = NO_DEADLINE
) -> tuple[Ints, list[float]]:
    """Better representatives, and the total dissimilarity after each assignment.

    Caps can push a representative out of its own part, so it stays a candidate: the published
    update searches members only, and can raise the total.
    """
    medoids, totals = medoids.copy(), list[float]()
    while True:
        labels = assign(cost[:, medoids], kind, caps, deadline)
        totals.append(float(cost[np.arange(len(cost)), medoids[labels]].sum()))
        if len(totals) == _MOST_ITERATIONS or deadline.passed:
            return medoids, totals
        before = medoids.copy()
        for part in range(len(medoids)):
            inside = labels == part
            free = inside.copy()
            free[medoids] = False
            candidates = np.append(medoids[part], np.flatnonzero(free))
            medoids[part] = candidates[cost[inside].sum(axis=0)[candidates].argmin()]
        if (medoids == before).all():
            return medoids, totals


def stratified_sample(kind: Ints, size: int, rng: np.random.Generator) -> Ints:
    """Positions of at least `size` trips, or all, with the kinds in their true proportions."""
    groups = [np.flatnonzero(kind == which) for which in np.unique(kind)]
    drawn = [rng.permutation(group)[: -(-size * len(group) // len(kind))] for group in groups]
    return np.sort(np.concatenate(drawn))


def _split(
    trips: TripSet,
    members: Ints,
    caps: Ints,
    sample: int,
    rng: np.random.Generator,
    deadline: Deadline,
) -> Ints:
    kind, parts = trips.kind[members], caps.shape[1]
    drawn = members[stratified_sample(kind, max(sample, parts), rng)]
    everyone, sampled = (np.bincount(k, minlength=len(caps)) for k in (kind, trips.kind[drawn]))
    sample_caps = -(-caps * sampled[:, None] // np.maximum(1, everyone)[:, None])
    cost, trials = trips.dissimilarity(drawn, drawn), []
    for _ in range(_RESTARTS):
        start = rng.permutation(len(drawn))[:parts]
        trials.append(improve_medoids(cost, trips.kind[drawn], sample_caps, start, deadline))
        if deadline.passed:
            break
    medoids, _ = min(trials, key=lambda trial: trial[1][-1])
    return assign(trips.dissimilarity(members, drawn[medoids]), kind, caps, deadline)
