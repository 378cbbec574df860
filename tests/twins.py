"""Slow, obvious versions of the fast algorithms. They share no code with them."""

from functools import cache
from itertools import permutations

import networkx as nx
import numpy as np


def matchings(edges):
    """Every set of positions in `edges` that share no vertex."""

    def extend(start, used):
        yield ()
        for index in range(start, len(edges)):
            ends = set(edges[index])
            if not ends & used:
                for rest in extend(index + 1, used | ends):
                    yield (index, *rest)

    return extend(0, set())


def best_matching_weight(graph, without=()):
    edges = [
        (tail, head, weight)
        for tail, head, weight in zip(graph.tail, graph.head, graph.weight, strict=True)
        if tail not in without and head not in without
    ]
    return max(sum(edges[i][2] for i in chosen) for chosen in matchings([e[:2] for e in edges]))


def router(network):
    """Minutes and miles by the fastest, then shortest, of all simple paths."""
    graph = nx.MultiDiGraph()
    for start, end, minutes, miles in network.links_table().itertuples(index=False):
        graph.add_edge(start, end, minutes=minutes, miles=miles)

    @cache
    def travel(start, end):
        if start == end:
            return 0.0, 0.0
        return min(
            (
                tuple(
                    round(sum(graph.edges[link][unit] for link in path), 12)
                    for unit in ("minutes", "miles")
                )
                for path in nx.all_simple_edge_paths(graph, start, end)
            ),
            default=(np.inf, np.inf),
        )

    return travel


def trips_of(market):
    for who, person in enumerate(market.travelers.table().itertuples()):
        common = who, person
        yield (
            *common,
            0,
            person.origin,
            person.destination,
            person.earliest_departure,
            person.latest_arrival,
        )
        if market.facts.has_return[who]:
            yield (
                *common,
                1,
                person.destination,
                person.origin,
                person.return_earliest_departure,
                person.return_latest_arrival,
            )


def tick(market):
    """In a generated market, all times differ by multiples of this many minutes."""
    return market.network.minutes.min() / 2


def offers(market, step=1):
    """(driver, leg, rider, leg) to (pickup, bid, ask), by trying pickups `step` minutes apart."""
    travel, terms = router(market.network), market.facts.terms
    driver_limit = 0 if terms.extend == "none" else terms.max_extension
    rider_limit = terms.max_extension if terms.extend == "both" else 0
    found = {}
    for driving, riding in permutations(trips_of(market), 2):
        d, driver, d_leg, d_from, d_to, d_early, d_late = driving
        r, rider, r_leg, r_from, r_to, r_early, r_late = riding
        if d == r or driver.role == "rider" or rider.role == "driver":
            continue
        if market.facts.has_return.any() and (d_early < 720) != (r_early < 720):
            continue
        parts = np.array([travel(d_from, r_from), travel(r_from, r_to), travel(r_to, d_to)])
        extra_minutes, extra_miles = parts.sum(axis=0) - travel(d_from, d_to)
        first, last = min(d_early, r_early), max(d_late, r_late)
        pickup = first + step * np.arange(-50, (last - first) / step + 50)
        dropoff = pickup + parts[1, 0]
        d_over = (d_early - pickup + parts[0, 0]).clip(0) + (dropoff + parts[2, 0] - d_late).clip(0)
        r_over = (r_early - pickup).clip(0) + (dropoff - r_late).clip(0)
        bid = rider.value_per_mile * parts[1, 1] - rider.value_per_minute * r_over
        minutes = d_over + extra_minutes * terms.detour_time
        ask = driver.value_per_mile * extra_miles + driver.value_per_minute * minutes
        allowed = np.flatnonzero((d_over <= driver_limit + 1e-9) & (r_over <= rider_limit + 1e-9))
        if len(allowed):
            cost, over = (ask - bid)[allowed], (d_over + r_over)[allowed]
            over = np.where(cost <= cost.min() + 1e-9, over, np.inf)
            best = allowed[np.argmax(over <= over.min() + 1e-9)]
            found[d, d_leg, r, r_leg] = pickup[best], bid[best], ask[best]
    return found


def ride_sets(facts, pairs):
    """Every feasible set of rows of `pairs`."""
    ends = list(
        zip(2 * pairs.driver + pairs.driver_leg, 2 * pairs.rider + pairs.rider_leg, strict=True)
    )
    for chosen in matchings(ends):
        riders = [pairs.rider[row] for row in chosen]
        if all(riders.count(rider) == 1 + facts.has_return[rider] for rider in riders):
            yield list(chosen)


def best_welfare(market, without=None):
    everything = market.reports().offers
    kept = everything[(everything.driver != without) & (everything.rider != without)]
    return max(kept.surplus[rows].sum() for rows in ride_sets(market.facts, kept))
