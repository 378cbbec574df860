"""Turns weighted pairs into a graph whose matchings are the feasible sets of rides."""

from dataclasses import dataclass

import numpy as np

from ridemarket._support.arrays import Floats, Ints
from ridemarket.market.facts.base import Facts, Feature
from ridemarket.market.facts.of_trips import TripFacts
from ridemarket.market.facts.pairs import Pairs
from ridemarket.solvers.graph import Graph


@dataclass(frozen=True, eq=False)
class RideGraph:
    """Vertices are trips; the first edges are the pairs.

    A rider with a return trip has one more edge, between the two trips, that means unserved.
    A `bonus` on every edge at those trips makes any best matching cover both.
    """

    graph: Graph
    bipartite: bool
    bonus: Floats
    """By traveler: what covering their trips adds to a matching's weight."""
    return_vertex: Ints
    """By traveler, or -1."""


def has_ride_graph(facts: Facts) -> bool:
    """No matching can say "drive either leg, or ride both", so that needs an integer program."""
    return not (facts.has_return & facts.can_ride & facts.can_drive).any()


def ride_graph(facts: Facts, pairs: Pairs, weight: Floats) -> RideGraph:
    n, fixed_roles = len(facts), Feature.EITHER_ROLES not in facts.features
    return_vertex = np.full(n, -1)
    if not (isinstance(facts, TripFacts) and Feature.RETURN_TRIPS in facts.features):
        graph = Graph(n, pairs.driver, pairs.rider, weight)
        return RideGraph(graph, fixed_roles, np.zeros(n), return_vertex)

    trips = facts.trips
    return_vertex[trips.traveler[n:]] = np.arange(n, len(trips))
    both_ways = np.flatnonzero(facts.has_return & facts.can_ride)
    best_ride = np.zeros(n)
    np.maximum.at(best_ride, pairs.rider, weight)
    per_trip = np.where(facts.has_return & facts.can_ride, best_ride + 1, 0.0)

    drive, ride = facts.trips_of(pairs)
    evening = trips.period[drive] == 1
    # Morning drivers and evening riders are the tails, so an unserved edge crosses sides too.
    graph = Graph(
        len(trips),
        np.concatenate((np.where(evening, ride, drive), return_vertex[both_ways])),
        np.concatenate((np.where(evening, drive, ride), both_ways)),
        np.concatenate((weight + per_trip[pairs.rider], 2 * per_trip[both_ways])),
    )
    spans_periods = trips.period[both_ways] < trips.period[return_vertex[both_ways]]
    bipartite = fixed_roles and bool(spans_periods.all())
    return RideGraph(graph, bipartite, 2 * per_trip, return_vertex)
