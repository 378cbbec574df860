"""Divides a market into parts by its public facts, with the methods of `solvers.partitioning`."""

from typing import Literal

import numpy as np

from ridemarket._support.arrays import Ints
from ridemarket.errors import InputError
from ridemarket.market.facts.of_trips import TripFacts
from ridemarket.solvers.deadline import Deadline
from ridemarket.solvers.graph import Graph
from ridemarket.solvers.partitioning.dissimilarity import TripSet
from ridemarket.solvers.partitioning.exact import best_cut, best_medoids
from ridemarket.solvers.partitioning.point_based import partition_points
from ridemarket.solvers.partitioning.trip_based import bisect_trips, partition_trips
from ridemarket.solvers.status import Status

Method = Literal["trips", "bisection", "exact-medoids", "exact-cut", "points"]

_MOST_TRAVELERS_EXACTLY = 200


def divide(
    facts: TripFacts,
    parts: int,
    method: Method,
    *,
    imbalance: float,
    sample: int,
    seed: int,
    deadline: Deadline,
) -> tuple[list[Ints], Status]:
    """The travelers of each part that has any, and whether an exact method was cut short."""
    count, rng = len(facts), np.random.default_rng(seed)
    parts, everyone = min(parts, count), np.arange(count)
    if parts <= 1:
        return [everyone], Status.OPTIMAL
    trips, status = outbound_trips(facts), Status.OPTIMAL
    if method == "points":
        labels = partition_points(trips, parts, rng=rng)
    elif method in ("trips", "bisection"):
        split = partition_trips if method == "trips" else bisect_trips
        labels = split(trips, parts, rng=rng, imbalance=imbalance, sample=sample, deadline=deadline)
    elif count > _MOST_TRAVELERS_EXACTLY:
        raise InputError(
            f"{method} takes at most {_MOST_TRAVELERS_EXACTLY} travelers, and there are {count:,}",
            remedy="Use the method trips or bisection.",
        )
    else:
        deadline = deadline.or_after()
        if method == "exact-cut":
            found = best_cut(_savings(facts), parts, imbalance=imbalance, deadline=deadline)
        else:
            cost = trips.dissimilarity(everyone, everyone)
            found = best_medoids(cost, trips.kind, parts, imbalance=imbalance, deadline=deadline)
        labels, status = found.labels, found.status
    labels = labels.reshape(count, -1)
    return [everyone[(labels == part).any(axis=1)] for part in np.unique(labels)], status


def outbound_trips(facts: TripFacts) -> TripSet:
    """One trip for each traveler, whose return goes wherever it does."""
    trips = facts.trips[: len(facts)]
    return TripSet(
        origin=trips.origin,
        destination=trips.destination,
        earliest_departure=trips.earliest_departure,
        latest_arrival=trips.latest_arrival,
        kind=facts.can_drive.astype(np.int64) + (facts.can_drive & facts.can_ride),
        minutes=facts.table.minutes,
    )


def _savings(facts: TripFacts) -> Graph:
    """A link for every two travelers who could save miles together, with the most they could."""
    pairs, saved = facts.pairs, np.zeros((len(facts), len(facts)))
    np.maximum.at(saved, (pairs.driver, pairs.rider), pairs.miles_saved)
    saved = np.triu(np.maximum(saved, saved.T), 1)
    tail, head = np.nonzero(saved)
    return Graph(len(facts), tail, head, saved[tail, head])
