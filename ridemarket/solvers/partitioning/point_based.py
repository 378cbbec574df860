"""The baseline: regions by k-means on trip ends, with a trip in the regions of both its ends."""

import numpy as np
from scipy.cluster.vq import kmeans, vq

from ridemarket._support.arrays import Floats, Ints
from ridemarket.solvers.partitioning.dissimilarity import TripSet

_LANDMARKS = 50
_RESTARTS = 10


def partition_points(trips: TripSet, parts: int, *, rng: np.random.Generator) -> Ints:
    """For each trip, the region of its origin and of its destination. Sizes are not balanced."""
    stops, stop_of = np.unique(np.append(trips.origin, trips.destination), return_inverse=True)
    points = _positions(trips, stops, rng)[stop_of]
    places = np.unique(points, axis=0)
    trials = [kmeans(points, rng.permutation(places)[:parts]) for _ in range(_RESTARTS)]
    centres, _ = min(trials, key=lambda trial: trial[1])
    return np.asarray(vq(points, centres)[0], dtype=np.int64).reshape(2, -1).T


def _positions(trips: TripSet, stops: Ints, rng: np.random.Generator) -> Floats:
    """A map drawn from travel times by landmark scaling, as networks need not have coordinates."""
    chosen = rng.permutation(len(stops))[:_LANDMARKS]
    there, back = stops[:, None], stops[chosen]
    squared = ((trips.travel(there, back) + trips.travel(back, there)) / 2) ** 2
    centred = squared - squared[chosen].mean(axis=0)
    centred -= centred.mean(axis=1, keepdims=True)
    spread, axes = np.linalg.eigh(-centred[chosen] / 2)
    scale = np.where(spread[-2:] > 1e-9, 1 / np.sqrt(np.maximum(spread[-2:], 1e-9)), 0.0)
    return np.asarray(-centred @ axes[:, -2:] * scale / 2)
